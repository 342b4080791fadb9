// Draws a box for each party in the constraint graph. In a large graph, lines join whole boxes.

class Boxes {
  constructor(run, scene, player, palette) {
    Object.assign(this, { run, scene, player, palette });
    const byName = new Map(scene.groups.map((group) => [group.name, group]));
    /** Indexed by agent, if the agents are parties. */
    this.boxOf = run.data.parties?.map((name) => byName.get(name)) ?? [];
  }

  /** `moved` and `scale` take the scene to the canvas. */
  draw(pen, moved, scale, broken) {
    this.boxes = new Map(
      this.scene.groups.map((group) => {
        const { width, height } = group.box;
        return [group, { ...moved(group.box), width: width * scale, height: height * scale }];
      }),
    );
    if (this.scene.coarse) this.#drawBundles(pen, broken);
    this.#drawBoxes(pen);
  }

  arrow(sender, recipient) {
    return this.#between(this.boxOf[sender], this.boxOf[recipient], 10);
  }

  at(x, y) {
    for (const [group, box] of this.boxes) {
      if (x < box.x || y < box.y || x > box.x + box.width || y > box.y + box.height) continue;
      const count = group.nodes.filter((node) => node < this.run.variables.length).length;
      return {
        tip: `${group.name}: ${plural(count, "variable")}`,
        agent: this.boxOf.indexOf(group),
      };
    }
  }

  constraintsAt(x, y) {
    const bundle = nearest(this.scene.coarse ? this.scene.bundles : [], 5, (each) =>
      distanceToSegment(x, y, ...this.#bundleLine(each)),
    );
    return bundle?.links.flatMap((each) => each.constraints);
  }

  #drawBoxes(pen) {
    const { run, palette, player, scene } = this;
    const acting = this.boxOf[player.event?.agent];
    const followed = new Set(Array.from(player.agents, (agent) => this.boxOf[agent]));
    Object.assign(pen, { font: palette.font(11.5, 600), textAlign: "left" });
    for (const [group, { x, y, width, height }] of this.boxes) {
      const isItself = group.nodes.every(
        (node) => (run.variables[node] ?? group.name) === group.name,
      );
      if (isItself && !run.data.parties) continue;
      pen.beginPath();
      pen.roundRect(x, y, width, height, Math.min(8, width / 6));
      pen.fillStyle = group === acting ? palette.wash : palette.page;
      pen.fill();
      pen.strokeStyle =
        group === acting ? palette.ink : followed.has(group) ? palette.accent : palette.line;
      pen.lineWidth = group === acting || followed.has(group) ? 2 : 1;
      pen.stroke();
      pen.fillStyle = palette.ink;
      if (scene.title) drawText(pen, group.name, x + 7, y + 11, width - 12);
    }
    pen.lineWidth = 1;
  }

  /** From the edge of one box to the edge of the other, `aside` from the line of their centres. */
  #between(one, other, aside = 0) {
    const [from, to] = [one, other].map((group) => this.boxes.get(group));
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const inside = Math.min(from.width / Math.abs(dx), from.height / Math.abs(dy)) / 2;
    const side = Math.min(aside, from.height / 4) / Math.hypot(dx, dy);
    const [x, y] = [from.x + from.width / 2 - dy * side, from.y + from.height / 2 + dx * side];
    return [x + dx * inside, y + dy * inside, x + dx * (1 - inside), y + dy * (1 - inside)];
  }

  /** A line that passes other boxes is shifted aside, so that it does not seem to join them. */
  #bundleLine({ ends }) {
    const [one, other] = ends.map((each) => this.scene.groups[each]);
    const [x0, y0, x1, y1] = this.#between(one, other);
    const { width, height } = this.boxes.get(one);
    const passes = Math.abs(x1 - x0) > width || Math.abs(y1 - y0) > height;
    return this.#between(one, other, passes ? 18 : 0);
  }

  #drawBundles(pen, broken) {
    for (const bundle of this.scene.bundles.slice(0, MOST_EDGES)) {
      const isBroken = bundle.links.some((link) => broken.has(link));
      pen.strokeStyle = isBroken ? this.palette.bad : this.palette.edge;
      pen.lineWidth = Math.min(1 + Math.log2(bundle.links.length), 5);
      drawLine(pen, ...this.#bundleLine(bundle));
    }
  }
}
