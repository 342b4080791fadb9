// Where the graph's nodes and its parties' boxes lie, in pixels. No two of either overlap.
// A constraint on three or more variables is a node too: a hub that is joined to them.

const MOST_DETAILED = { variables: 48, edges: 150 };
const TITLE_HEIGHT = 18;
const LABEL_HEIGHT = 13;

class Scene {
  constructor(run) {
    this.run = run;
    const owners = Map.groupBy(run.variables.keys(), (each) => run.data.variables[each].owner);
    const shared = owners.size < run.variables.length;
    const grouped = run.data.parties || (shared && owners.size > 1);
    for (const party of run.data.parties ?? []) owners.set(party, owners.get(party) ?? []);
    this.groups = grouped ? Array.from(owners, ([name, nodes]) => ({ name, nodes })) : [];
    this.groupOf = [];
    this.groups.forEach(({ nodes }, k) => nodes.forEach((node) => (this.groupOf[node] = k)));
    this.#link();
    if (grouped) this.#arrangeGroups();
    else this.shape = layOut(this.size, this.edges);
  }

  /** Constraints with one scope share a link. Among many variables, only parties are joined. */
  #link() {
    const { run, groups, groupOf } = this;
    const byScope = new Map();
    this.linkOf = run.constraints.map(({ scope }, number) => {
      const key = scope.toSorted().join();
      if (!byScope.has(key)) byScope.set(key, { scope, hub: NONE, edges: [], constraints: [] });
      byScope.get(key).constraints.push(number);
      return byScope.get(key);
    });
    this.links = [...byScope.values()];
    const lines = this.links.reduce((sum, { scope }) => sum + Math.max(0, scope.length - 1), 0);
    this.coarse =
      groups.length > 0 &&
      (run.variables.length > MOST_DETAILED.variables || lines > MOST_DETAILED.edges);
    this.size = run.variables.length;
    for (const link of this.coarse ? [] : this.links) {
      const { scope } = link;
      if (scope.length === 2) link.edges = [scope];
      if (scope.length < 3) continue;
      link.hub = this.size++;
      link.edges = scope.map((each) => [link.hub, each]);
      if (groups.length) groups[(groupOf[link.hub] = groupOf[scope[0]])].nodes.push(link.hub);
    }
    this.edges = this.links.flatMap((link) => link.edges);
  }

  #arrangeGroups() {
    const { groups, groupOf } = this;
    const byEnds = new Map();
    for (const link of this.links) {
      const ends = [...new Set(link.scope.map((each) => groupOf[each]))].sort((a, b) => a - b);
      for (const [k, other] of ends.entries()) {
        for (const one of ends.slice(ends.length > 8 ? Math.max(0, k - 1) : 0, k)) {
          const key = `${one} ${other}`;
          if (!byEnds.has(key)) byEnds.set(key, { ends: [one, other], links: [] });
          byEnds.get(key).links.push(link);
        }
      }
    }
    /** The links between two parties. A constraint on very many parties joins them in a chain. */
    this.bundles = [...byEnds.values()];
    this.shape = layOut(
      groups.length,
      this.bundles.map(({ ends }) => ends),
    );
    for (const [k, group] of this.coarse ? [] : groups.entries()) {
      const inner = this.edges.filter((edge) => edge.every((node) => groupOf[node] === k));
      const edges = inner.map((edge) => edge.map((node) => group.nodes.indexOf(node)));
      group.shape = layOut(group.nodes.length, edges);
    }
  }

  /** Sets `points`, `radius` and each group's `box`. A node has a `cell` to itself. */
  fit(width, height, labelFor) {
    const area = { x: 6, y: 2, width: width - 12, height: height - 8 };
    const rooms = this.groups.length
      ? this.#boxes(area)
      : [{ area, nodes: [...Array(this.size).keys()], shape: this.shape }];
    const share = rooms.reduce(
      (least, { area, nodes }) => Math.min(least, (area.width * area.height) / nodes.length),
      width * height,
    );
    const holds = (cell, spare) =>
      rooms.every(({ area, nodes }) => {
        const [columns, rows] = gridOf(area, cell);
        return columns * rows >= Math.floor(nodes.length * spare);
      });
    const labelled = (radius, most) => {
      const label = labelFor(radius);
      const width = Math.max(2 * radius, Math.min(label.width, most));
      return { width: width + 6, height: 2 * radius + label.height + 5, below: label.height };
    };
    const bare = (radius) => ({ width: 2.5 * radius, height: 2.5 * radius, below: 0 });
    const spare = this.coarse ? 1 : this.groups.length ? 1.3 : 2;
    // Whole names if there is room, then shortened ones, and then none.
    const choices = (this.coarse ? [Infinity] : [Infinity, 64, 46]).flatMap((most) =>
      [17, 15, 13, 11, 9, 7].map((radius) => [radius, labelled(radius, most)]),
    );
    let [radius, cell] = choices.find((choice) => holds(choice[1], spare)) ?? [];
    if (!cell) {
      radius = Math.min(13, Math.sqrt(share) / (this.groups.length ? 2.5 : 5.5));
      while (radius > 0.01 && !holds(bare(radius), spare)) radius *= 0.95;
    }
    this.cell = cell ?? bare(radius);
    this.radius = radius;
    this.points = [];
    for (const { area, nodes, shape } of rooms) {
      const places = shape ? spread(shape, area, this.cell) : inRows(nodes.length, area, this.cell);
      places.forEach(({ x, y }, k) => (this.points[nodes[k]] = { x, y: y - this.cell.below / 2 }));
    }
  }

  /** Equal boxes in the grid that makes them largest, with gaps for the lines between them. */
  #boxes(area) {
    const { groups } = this;
    const cells = groups.map((_, k) => ({
      width: area.width / (k + 1),
      height: area.height / Math.ceil(groups.length / (k + 1)),
    }));
    const worth = ({ width, height }) => Math.min(width, 1.3 * height) * Math.sqrt(width * height);
    const cell = cells.reduce((best, each) => (worth(each) > worth(best) ? each : best));
    const gap = Math.min(
      cell.width / 4,
      cell.height / 4,
      this.coarse || this.run.data.parties ? 30 : 12,
    );
    const [width, height] = [cell.width, cell.height].map((side, k) => {
      const whole = k ? area.height : area.width;
      return ((whole + gap) * side) / whole - gap;
    });
    const outer = {
      x: area.x - gap / 2,
      y: area.y - gap / 2,
      width: area.width + gap,
      height: area.height + gap,
    };
    const centres = spread(this.shape, outer, { width: width + gap, height: height + gap });
    untangle(
      centres,
      this.bundles.map(({ ends }) => ends),
    );
    this.title = height > 2.5 * TITLE_HEIGHT ? TITLE_HEIGHT : 0;
    const pad = Math.min(4, gap / 2);
    return groups.map((group, k) => {
      const [x, y] = [centres[k].x - width / 2, centres[k].y - height / 2];
      group.box = { x, y, width, height };
      const top = Math.max(pad, this.title);
      const inner = { x: x + pad, y: y + top, width: width - 2 * pad, height: height - top - pad };
      return { ...group, area: inner };
    });
  }
}
