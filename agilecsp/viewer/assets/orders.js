// The priority order as it changes: a column for each recent proposal, a line for each agent.

const ORDER_HEAD = 34;
const COLUMN_WIDTH = 38;

class Orders {
  constructor(run, proposals, player, palette, redraw) {
    Object.assign(this, { run, proposals, player, palette });
    this.surface = new Surface($("orders"), { redraw, find: (x, y) => this.#find(x, y) });
    $("order-scroll").onscroll = redraw;
    const longest = run.names.reduce((most, name) => Math.max(most, name.length), 0);
    this.labelWidth = clamp(longest * 7.5, 20, 130);
  }

  draw() {
    const pen = this.surface.begin();
    const newest = this.proposals.newest(this.player.cursor);
    if (newest === NONE) return;
    this.holders = new Map();
    for (const each of this.player.held) this.holders.set(each, (this.holders.get(each) ?? 0) + 1);
    this.#arrange(newest);
    this.#drawLines(pen);
    this.#drawNames(pen);
    this.#drawHead(pen);
    this.#describe(newest);
  }

  #arrange(newest) {
    const { width, height } = this.surface;
    const agents = this.run.names.length;
    this.row = clamp((height - ORDER_HEAD - 6) / agents, 14, 34);
    $("order-extent").style.height =
      `${Math.max(0, Math.floor(ORDER_HEAD + agents * this.row + 6 - height))}px`;
    this.top = ORDER_HEAD - $("order-scroll").scrollTop;
    const left = 52;
    const room = Math.max(0, width - left - this.labelWidth - 56);
    const slots = Math.min(this.proposals.list.length, 1 + Math.floor(room / COLUMN_WIDTH));
    const first = Math.max(0, newest - slots + 1);
    this.pitch = clamp(room / Math.max(1, slots - 1), COLUMN_WIDTH, 90);
    this.columns = this.proposals.list.slice(first, newest + 1).map((proposal, k) => ({
      ...proposal,
      number: first + k,
      x: left + k * this.pitch,
      places: placesIn(proposal.order),
    }));
  }

  #y(place) {
    return this.top + (place + 0.5) * this.row;
  }

  #isInSight(...places) {
    const heights = places.map((place) => this.#y(place));
    return Math.max(...heights) > 0 && Math.min(...heights) < this.surface.height + this.row;
  }

  /** The chosen agents, or else the one who acts. */
  #isFollowed(agent) {
    const { agents, event } = this.player;
    return agents.size ? agents.has(agent) : agent === event?.agent;
  }

  #drawLines(pen) {
    const { palette, columns } = this;
    const agents = [...this.run.names.keys()];
    for (const followed of [false, true]) {
      for (const agent of agents.filter((each) => this.#isFollowed(each) === followed)) {
        columns.forEach(({ x, places }, k) => {
          const before = columns[k - 1] ?? columns[k];
          const [from, to] = [before.places[agent], places[agent]];
          if (!this.#isInSight(from, to)) return;
          const colour = followed ? palette.ink : to < from ? palette.accent : palette.edge;
          Object.assign(pen, { strokeStyle: colour, fillStyle: colour });
          pen.lineWidth = followed ? 2.5 : to < from ? 1.6 : 1;
          const [y0, y1, middle] = [this.#y(from), this.#y(to), (before.x + x) / 2];
          pen.beginPath();
          pen.moveTo(before.x, y0);
          pen.bezierCurveTo(middle, y0, middle, y1, x, y1);
          pen.stroke();
          pen.beginPath();
          pen.arc(x, y1, followed ? 3.5 : 2.5, 0, 2 * Math.PI);
          pen.fill();
        });
      }
    }
  }

  #drawNames(pen) {
    const { palette, columns } = this;
    const [last, before] = [columns.at(-1), columns.at(-2)];
    last.order.forEach((agent, place) => {
      if (!this.#isInSight(place)) return;
      const y = this.#y(place);
      Object.assign(pen, { font: palette.font(11), fillStyle: palette.quiet, textAlign: "right" });
      pen.fillText(place + 1, 30, y);
      const rise = before ? before.places[agent] - place : 0;
      pen.textAlign = "left";
      if (rise > 0) pen.fillStyle = palette.accent;
      if (rise)
        pen.fillText(`${rise > 0 ? "↑" : "↓"}${Math.abs(rise)}`, last.x + this.labelWidth + 18, y);
      pen.font = palette.font(12, this.#isFollowed(agent) ? 700 : 400);
      pen.fillStyle = palette.ink;
      drawText(pen, this.run.names[agent], last.x + 10, y, this.labelWidth + 6);
    });
  }

  #drawHead(pen) {
    const { palette, run } = this;
    pen.fillStyle = palette.panel;
    pen.fillRect(0, 0, this.surface.width, ORDER_HEAD);
    Object.assign(pen, { font: palette.font(10.5), textAlign: "right", fillStyle: palette.quiet });
    pen.fillText("by", 30, 9);
    pen.fillText("held", 30, 24);
    pen.textAlign = "center";
    for (const { x, agent, number } of this.columns) {
      pen.fillStyle = palette.quiet;
      drawText(pen, agent === NONE ? "start" : run.names[agent], x, 9, this.pitch - 2);
      pen.fillStyle = palette.line;
      pen.fillRect(x - 14, 21, 28, 6);
      pen.fillStyle = palette.hue[2];
      pen.fillRect(
        x - 14,
        21,
        Math.ceil((28 * (this.holders.get(number) ?? 0)) / run.names.length),
        6,
      );
    }
  }

  #describe(newest) {
    const { run, proposals } = this;
    const fixed = proposals.newest(NONE) + 1;
    const total = proposals.list.length - fixed;
    const count = `${figure(newest + 1 - fixed)} of ${plural(total, "proposal")} so far`;
    const more = $("order-extent").style.height === "0px" ? "" : "; scroll for more agents";
    $("order-note").textContent = (total ? count : "no new order on this page") + more;
    const others = this.holders.size - (this.holders.has(newest) ? 1 : 0);
    const holders = `${figure(this.holders.get(newest) ?? 0)} of ${plural(run.names.length, "agent")}`;
    $("order-holders").textContent = others
      ? `The newest order is held by ${holders}; ${plural(others, "other order")} in use`
      : "Every agent holds this order";
    $("orders").ariaLabel =
      `The newest order: ${run.orderText(proposals.list[newest].order.slice(0, 200))}`;
  }

  #find(x, y) {
    const { run, player, columns } = this;
    if (!columns) return null;
    const place = Math.floor((y - this.top) / this.row);
    const column = nearest(columns, 12, (each) => Math.abs(each.x - x));
    const agent = y > ORDER_HEAD ? (column ?? columns.at(-1)).order[place] : undefined;
    const where = agent === undefined ? "" : `${run.names[agent]} is at place ${place + 1}\n`;
    if (!column) {
      const onName = where && x > columns.at(-1).x && x < columns.at(-1).x + this.labelWidth + 16;
      return onName ? { tip: where, act: () => player.toggle(player.agents, agent) } : null;
    }
    const origin =
      column.agent === NONE
        ? "Held at the start"
        : `Proposed by ${run.names[column.agent]} at time ${figure(run.events[column.at].time)}`;
    const held = `held now by ${plural(this.holders.get(column.number) ?? 0, "agent")}`;
    return { tip: `${where}${origin}; ${held}`, act: () => player.seek(column.at) };
  }
}
