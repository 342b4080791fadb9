// The constraint graph: its variables, their values, and the constraints between them.

const MOST_EDGES = 4000;

class Graph {
  constructor(run, player, palette, redraw) {
    Object.assign(this, { run, player, palette, redraw });
    this.scene = new Scene(run);
    const { edges, groups, coarse } = this.scene;
    const stride = Math.ceil(edges.length / MOST_EDGES);
    this.drawn = edges.filter((_, k) => k % stride === 0);
    this.boxes = new Boxes(run, this.scene, player, palette);
    this.#reset();
    this.surface = new Surface($("graph"), {
      redraw,
      find: (x, y) => this.#find(x, y),
      drag: (dx, dy) => this.#move(1, dx, dy),
      zoom: (factor, x, y) => {
        const by = clamp(this.scale * factor, 1, 60) / this.scale;
        this.#move(by, (x - this.shift.x) * (1 - by), (y - this.shift.y) * (1 - by));
      },
    });
    $("graph").ondblclick = () => this.#reset();
    const notes = [
      `${plural(run.variables.length, "variable")}, ${plural(run.data.constraints.length, "constraint")}`,
    ];
    if (run.data.costs.length) notes[0] += `, ${plural(run.data.costs.length, "cost")}`;
    if (coarse) notes.push("lines join parties");
    if (this.drawn.length < edges.length) notes.push("a sample of the edges is drawn");
    $("graph-note").textContent = $("graph-note").title = notes.join("; ");
  }

  #reset() {
    [this.scale, this.shift] = [1, { x: 0, y: 0 }];
    this.redraw();
  }

  #move(factor, dx, dy) {
    this.scale *= factor;
    this.shift = { x: this.shift.x + dx, y: this.shift.y + dy };
    this.redraw();
  }

  draw() {
    const { scene, scale, shift } = this;
    const pen = this.surface.begin();
    this.#fit(pen);
    const moved = ({ x, y }) => ({ x: shift.x + scale * x, y: shift.y + scale * y });
    this.points = scene.points.map(moved);
    this.radius = Math.min(scene.radius * scale, 17);
    const broken = new Set(Array.from(this.player.violated, (each) => scene.linkOf[each]));
    this.boxes.draw(pen, moved, scale, broken);
    this.#drawLinks(pen, broken);
    this.#drawMessage(pen);
    this.#drawVariables(pen, broken);
    this.#drawBeliefs(pen);
    this.#listViolated();
  }

  #fit(pen) {
    const { run, palette } = this;
    const [width, height] = [this.surface.width, this.surface.height].map((it) => Math.max(it, 40));
    if (this.fitted === `${width} ${height}`) return;
    this.fitted = `${width} ${height}`;
    const widest = (texts, font) => {
      pen.font = font;
      return texts.reduce((most, text) => Math.max(most, pen.measureText(text).width), 0);
    };
    const name = Math.min(widest(run.variables, palette.font(11.5)), 110);
    const listed = run.data.domains.flatMap((domain) => domain.listed);
    const value = Math.min(widest(listed, palette.font(9, 600)), 70);
    [this.nameWidth, this.valueWidth] = [name, value];
    this.scene.fit(width, height, (radius) =>
      value < 2 * radius - 2
        ? { width: name, height: LABEL_HEIGHT }
        : { width: Math.max(name, 1.25 * value), height: 2 * LABEL_HEIGHT },
    );
  }

  #drawLinks(pen, broken) {
    const { points, palette } = this;
    const join = ([a, b]) => drawLine(pen, points[a].x, points[a].y, points[b].x, points[b].y);
    pen.strokeStyle = pen.fillStyle = palette.edge;
    pen.globalAlpha = clamp(12 / Math.sqrt(this.drawn.length), 0.25, 0.9);
    this.drawn.forEach(join);
    pen.globalAlpha = 1;
    const side = Math.min(this.radius, 7);
    for (const { x, y } of points.slice(this.run.variables.length)) {
      pen.fillRect(x - side / 2, y - side / 2, side, side);
    }
    pen.strokeStyle = palette.bad;
    pen.lineWidth = clamp(this.radius / 4, 1.5, 2.5);
    const arm = clamp(this.radius / 3, 2, 4.5);
    for (const { scope, hub, edges } of [...broken].slice(0, MOST_EDGES)) {
      edges.forEach(join);
      if (!edges.length) continue;
      const [one, other] =
        hub === NONE ? scope.map((each) => points[each]) : [points[hub], points[hub]];
      const [x, y] = [(one.x + other.x) / 2, (one.y + other.y) / 2];
      pen.fillStyle = palette.panel;
      pen.beginPath();
      pen.ellipse(x, y, 1.7 * arm, 1.7 * arm, 0, 0, 2 * Math.PI);
      pen.fill();
      for (const slope of [-arm, arm]) drawLine(pen, x - arm, y - slope, x + arm, y + slope);
    }
  }

  #drawMessage(pen) {
    const { kind, agent, peer, type } = this.player.event ?? {};
    if (peer === undefined || peer === agent) return;
    const ends = kind === DELIVER ? [peer, agent] : [agent, peer];
    this.palette.use(pen, type);
    pen.lineWidth = 2.5;
    // The arrow runs beside the edge, so that it hides no violation.
    if (this.run.data.parties) {
      drawArrow(pen, ...this.boxes.arrow(...ends), 12);
    } else {
      const [from, to] = ends.map((each) => this.points[each]);
      const share = (this.radius + 2) / (Math.hypot(to.x - from.x, to.y - from.y) || 1);
      const [dx, dy] = [(to.x - from.x) * share, (to.y - from.y) * share];
      const [sx, sy] = [-dy * 0.4, dx * 0.4];
      drawArrow(pen, from.x + dx + sx, from.y + dy + sy, to.x - dx + sx, to.y - dy + sy, 12);
    }
    pen.setLineDash([]);
  }

  #drawVariables(pen, broken) {
    const { run, player, palette, radius, surface, scene } = this;
    const event = player.event ?? {};
    const failing = new Set([...broken].flatMap((link) => (link.edges.length ? [] : link.scope)));
    const acting = new Set(event.changes?.map(([variable]) => variable));
    const marked = new Set(event.members);
    if (!run.data.parties) {
      acting.add(event.agent);
      for (const agent of [event.peer, ...player.agents]) marked.add(agent);
    }
    const room = scene.cell.width * this.scale - 4;
    const lines = Math.floor((scene.cell.height * this.scale - 2 * radius) / LABEL_HEIGHT);
    const named = scene.cell.below > 0 || (lines > 0 && room >= this.nameWidth);
    const labels = [];
    pen.textAlign = "center";
    run.variables.forEach((name, variable) => {
      const { x, y } = this.points[variable];
      if (x < -20 || y < -20 || x > surface.width + 20 || y > surface.height + 20) return;
      const value = run.valueText(player.values[variable]);
      const outline = failing.has(variable)
        ? palette.bad
        : acting.has(variable)
          ? palette.ink
          : marked.has(variable) && palette.accent;
      pen.strokeStyle = outline || palette.edge;
      pen.lineWidth = outline ? Math.min(2.5, radius / 2) : Math.min(1, radius / 6);
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      const isShown = this.#fillWith(pen, value, x, y, radius);
      if (!named && (scene.coarse || !(acting.has(variable) || marked.has(variable)))) return;
      const width = named ? room : 120;
      labels.push([
        failing.has(variable) && !scene.coarse ? `× ${name}` : name,
        x,
        y + radius + 9,
        width,
      ]);
      if (!isShown && (lines > 1 || !named)) labels.push([value, x, y + radius + 22, width]);
    });
    Object.assign(pen, { font: palette.font(11.5), fillStyle: palette.ink, lineJoin: "round" });
    Object.assign(pen, {
      strokeStyle: scene.groups.length ? palette.page : palette.panel,
      lineWidth: 3,
    });
    for (const [text, x, y, width] of labels) {
      pen.strokeText(shorten(pen, text, width), x, y);
      drawText(pen, text, x, y, width);
    }
  }

  /** Paint the current path for a value, and say whether that shows all there is to show. */
  #fillWith(pen, value, x, y, radius) {
    const { palette } = this;
    const { background, color } =
      value === null ? { background: palette.panel } : palette.of(value);
    pen.fillStyle = background;
    pen.fill();
    pen.stroke();
    // Among many nodes, it would mislead to write only those values that are short enough.
    const least = this.scene.coarse ? Math.min(this.valueWidth / 2 + 1, 16) : 0;
    if (value === null || radius < Math.max(6.5, least)) return value === null;
    pen.fillStyle = color;
    for (const size of [Math.min(13, radius * 1.15), 10.5, 9]) {
      pen.font = palette.font(size, 600);
      if (pen.measureText(value).width >= 2 * radius - 2) continue;
      pen.fillText(value, x, y + 0.5);
      return true;
    }
    return false;
  }

  /** Draw each stale value in the selected agent's view beside its variable. */
  #drawBeliefs(pen) {
    const { run, player, palette, radius } = this;
    if (radius < 7) return;
    for (const [name, value] of player.agentState?.view ?? []) {
      const variable = run.idOf.get(name);
      if (!player.isStale(name, value) || run.agentOf[variable] === player.selected) continue;
      const size = Math.max(7, radius * 0.55);
      const away = radius + size / 2;
      const [x, y] = [this.points[variable].x + 0.85 * away, this.points[variable].y - 0.55 * away];
      Object.assign(pen, { strokeStyle: palette.ink, lineWidth: 1.5 });
      pen.setLineDash([3, 2]);
      pen.beginPath();
      pen.ellipse(x, y, size, size, 0, 0, 2 * Math.PI);
      this.#fillWith(pen, value, x, y, size);
    }
  }

  #listViolated() {
    const { violated, values } = this.player;
    const texts = [...violated]
      .sort((a, b) => a - b)
      .slice(0, 40)
      .map((each) => this.run.constraints[each].text);
    const count = element("span", { className: "bad" }, `${figure(violated.size)} violated: `);
    const missing = values.filter((value, k) => value === NONE && this.run.isSeen(k)).length;
    const seen = this.run.started.size < this.run.names.length ? " in sight" : "";
    const fine = `Nothing${seen} is violated${missing ? `; ${plural(missing, "variable")} without a value` : ""}`;
    $("violated").replaceChildren(...(violated.size ? [count, texts.join("; ")] : [fine]));
    $("violated").title = texts.join("\n");
  }

  #find(x, y) {
    const { run, player, points, scene } = this;
    const follow = (agent) => () => player.toggle(player.agents, agent);
    const away = (node) => Math.hypot(points[node].x - x, points[node].y - y);
    const variable = nearest(run.variables.keys(), this.radius + 3, away);
    if (variable !== undefined)
      return { tip: this.#about(variable), act: follow(run.agentOf[variable]) };
    const toEdge = ([a, b]) =>
      distanceToSegment(x, y, points[a].x, points[a].y, points[b].x, points[b].y);
    const link = nearest(scene.links, 4, ({ edges }) =>
      edges.reduce((least, edge) => Math.min(least, toEdge(edge)), 5),
    );
    if (link) return { tip: this.#list(link.constraints) };
    const party = this.boxes.at(x, y);
    if (party) return { tip: party.tip, act: party.agent === NONE ? null : follow(party.agent) };
    const shared = this.boxes.constraintsAt(x, y);
    const noun = run.data.costs.length ? "shared statement" : "shared constraint";
    return shared && { tip: `${plural(shared.length, noun)}\n${this.#list(shared)}` };
  }

  #list(constraints) {
    const { run, player } = this;
    const describe = (each) =>
      run.constraints[each].text + (player.violated.has(each) ? " (violated)" : "");
    return constraints.slice(0, 10).map(describe).join("\n");
  }

  #about(variable) {
    const { run, player } = this;
    const { name, owner, domain } = run.data.variables[variable];
    const { size, listed } = run.data.domains[domain];
    const lines = [player.correction(name)];
    const value = player.agentState?.view.get(name);
    if (value !== undefined && run.agentOf[variable] !== player.selected) {
      lines.push(
        `${run.names[player.selected]} ${player.agentState.out ? "believes" : "last read"} ${value}`,
      );
    }
    const more = size > listed.length ? ", …" : "";
    if (size) lines.push(`${plural(size, "value")}: ${listed.join(", ")}${more}`);
    if (owner !== name) lines.push(`owner: ${owner}`);
    return lines.join("\n");
  }
}
