// A lane for each agent, an arrow for each message, and a mark for each other event.

const AXIS_HEIGHT = 22;
const MOST_ARROWS = 1500;
const MOST_MARKS = 2500;

class Timeline {
  constructor(run, player, palette, redraw) {
    Object.assign(this, { run, player, palette, redraw });
    this.view = new TimelineView(run);
    const longest = run.names.reduce((most, name) => Math.max(most, name.length), 0);
    this.left = clamp(longest * 7.5, 36, 130) + 20;
    this.surface = new Surface($("timeline"), {
      redraw,
      find: (x, y) => this.#find(x, y),
      drag: (dx) => this.change((view) => view.pan(-dx / this.width)),
      zoom: (factor, x) => this.change((view) => view.zoom(factor, (x - this.left) / this.width)),
    });
  }

  change(action) {
    action(this.view);
    this.redraw();
  }

  /** Zoom around the current event if it is in sight. */
  zoom(factor) {
    const { event } = this.player;
    const share = event ? this.view.shareOf(this.view.at(event)) : NONE;
    this.change((view) => view.zoom(factor, share >= 0 && share <= 1 ? share : 0.5));
  }

  setAxis(axis) {
    this.followed = null;
    this.change((view) => view.setAxis(axis));
  }

  draw() {
    const { player, surface } = this;
    const pen = surface.begin();
    if (this.shown !== player.shown) this.#filter();
    if (player.event && this.followed !== player.event) this.view.follow(player.event);
    this.followed = player.event;
    this.width = Math.max(1, surface.width - this.left - 10);
    this.pitch = Math.min(72, (surface.height - AXIS_HEIGHT - 10) / Math.max(1, this.lanes.length));
    this.#drawLanes(pen);
    pen.beginPath();
    pen.rect(this.left, 0, this.width, surface.height);
    pen.clip();
    this.#drawAxis(pen);
    this.#collect();
    for (const message of this.arrows) this.#drawMessage(pen, message, false);
    pen.setLineDash([]);
    this.#drawMarks(pen);
    this.#drawCursor(pen);
  }

  /** If agents are chosen, only they and the agents that they talk with keep their lanes. */
  #filter() {
    const { run, player } = this;
    this.shown = player.shown;
    this.messages = run.messages.filter(
      ({ type, sender, recipient }) =>
        !player.hidden.has(type) && player.involves(sender, recipient),
    );
    this.others = Array.from(player.shown, (index) => run.events[index]).filter(
      (event) => event.kind !== START && !event.message,
    );
    const needed = new Set(player.agents);
    for (const { sender, recipient } of this.messages) needed.add(sender).add(recipient);
    this.lanes = run.data.initialOrder.filter((agent) => !player.agents.size || needed.has(agent));
    this.laneOf = new Map(this.lanes.map((agent, lane) => [agent, lane]));
  }

  /** What is in sight, thinned out evenly if it is too much to draw. */
  #collect() {
    const { view } = this;
    const [start, end] = [view.start, view.start + view.span];
    const arrows = this.messages.filter(
      (each) => view.sent(each) <= end && (view.delivered(each) ?? view.sent(each)) >= start,
    );
    const marks = this.others.filter((each) => view.at(each) >= start && view.at(each) <= end);
    this.arrows = sample(arrows, MOST_ARROWS);
    this.marks = sample(marks, MOST_MARKS);
    const thinned = this.arrows.length < arrows.length || this.marks.length < marks.length;
    const [drawn, all] = [this.arrows.length + this.marks.length, arrows.length + marks.length];
    const remark = `${figure(drawn)} of ${figure(all)} arrows and marks are drawn; zoom in for all`;
    $("timeline-note").textContent = thinned ? remark : "";
    $("timeline").ariaLabel =
      `${plural(this.lanes.length, "lane")}, ${plural(arrows.length, "message")} in sight`;
  }

  #x(position) {
    return this.left + this.view.shareOf(position) * this.width;
  }

  #y(agent) {
    return AXIS_HEIGHT + 4 + (this.laneOf.get(agent) + 0.5) * this.pitch;
  }

  #ends(message) {
    const [x0, delivered] = [this.#x(this.view.sent(message)), this.view.delivered(message)];
    const [y0, y1] = [this.#y(message.sender), this.#y(message.recipient)];
    if (delivered === null) return [x0, y0, x0 + 16, y1];
    // Dashes cost by the length of the line, so cut off what is far out of sight.
    const x1 = this.#x(delivered);
    if (x1 - x0 < 4 * this.width) return [x0, y0, x1, y1];
    const cut = (x) => [x, y0 + ((y1 - y0) * (x - x0)) / (x1 - x0)];
    return [...cut(Math.max(x0, 0)), ...cut(Math.min(x1, this.surface.width + 20))];
  }

  #drawLanes(pen) {
    const { palette, player, pitch } = this;
    const wanted = [player.event?.agent, player.event?.peer, ...player.agents];
    const urgent = wanted.filter((agent) => this.laneOf.has(agent));
    pen.fillStyle = palette.wash;
    const acting = this.#y(player.event?.agent);
    pen.fillRect(0, acting - Math.max(pitch, 3) / 2, this.surface.width, Math.max(pitch, 3));
    const regular = this.lanes.filter(
      (_, lane) => lane % Math.ceil(12 / Math.max(pitch, 0.001)) === 0,
    );
    pen.strokeStyle = palette.line;
    for (const agent of pitch < 4 ? regular : this.lanes) {
      const y = Math.round(this.#y(agent)) + 0.5;
      drawLine(pen, this.left, y, this.left + this.width, y);
    }
    pen.textAlign = "right";
    const taken = [];
    for (const agent of [...urgent, ...regular]) {
      const y = this.#y(agent);
      if (taken.some((other) => Math.abs(other - y) < 11.9)) continue;
      taken.push(y);
      pen.font = palette.font(pitch < 15 ? 11 : 12, urgent.includes(agent) ? 700 : 400);
      pen.fillStyle = player.agents.has(agent) ? palette.accent : palette.ink;
      drawText(pen, this.run.names[agent], this.left - 8, y, this.left - 12);
    }
    Object.assign(pen, { font: palette.font(11), fillStyle: palette.quiet });
    pen.fillText(this.view.byTime ? "checks" : "event", this.left - 8, 10);
  }

  #drawAxis(pen) {
    pen.textAlign = "left";
    for (const [position, label] of this.view.ticks(this.width / 110)) {
      const x = Math.round(this.#x(position)) + 0.5;
      drawLine(pen, x, 4, x, this.surface.height - 6);
      const fits = x + 4 + pen.measureText(label).width < this.left + this.width;
      if (fits) pen.fillText(label, x + 4, 10);
    }
  }

  #drawMessage(pen, message, selected) {
    const { cursor } = this.player;
    const crowded = this.arrows.length > 500;
    const underWay = message.sendAt <= cursor && cursor < message.deliverAt;
    this.palette.use(pen, message.type);
    if (crowded && !selected) pen.setLineDash([]);
    const past = crowded ? 0.45 : 0.7;
    pen.globalAlpha = selected || underWay ? 1 : message.sendAt > cursor ? 0.2 : past;
    pen.lineWidth = selected ? 3 : underWay && !crowded ? 1.5 : 1;
    const head = selected ? 13 : crowded ? 0 : 7;
    drawArrow(pen, ...this.#ends(message), message.delivered === null ? 0 : head);
  }

  #drawMarks(pen) {
    const { palette, pitch, run } = this;
    const size = clamp(pitch / 3, 1.5, this.marks.length > 700 ? 2.5 : 5);
    const fade = (event) => (pen.globalAlpha = event.index > this.player.cursor ? 0.4 : 1);
    const labelledUpTo = new Map();
    const labels = [];
    Object.assign(pen, { font: palette.font(10.5, 600), textAlign: "center" });
    for (const event of this.marks) {
      const [x, y] = [this.#x(this.view.at(event)), this.#y(event.agent)];
      fade(event);
      drawMark(pen, palette, event.kind, x, y, size);
      if (event.kind !== ASSIGN || pitch < 13 || this.marks.length > 700) continue;
      const { changes } = event;
      const label = run.data.parties
        ? plural(changes.length, "value")
        : run.valueText(changes[0][1]);
      if (label === null) continue;
      const text = clip(label, 12);
      const width = pen.measureText(text).width + 8;
      const left = Math.min(x + size + 1, this.left + this.width - width);
      if (Math.min(x, left) < (labelledUpTo.get(event.agent) ?? 0)) continue;
      labelledUpTo.set(event.agent, left + width);
      // Above the lane, it hides no mark.
      const rise = pitch >= 26 ? 9 : 0;
      labels.push({ event, text, ...palette.of(label), x: left, y: y - rise, width });
    }
    for (const { event, text, background, color, x, y, width } of labels) {
      fade(event);
      pen.fillStyle = background;
      pen.beginPath();
      pen.roundRect(x, y - 6.5, width, 13, 4);
      pen.fill();
      pen.fillStyle = color;
      pen.fillText(text, x + width / 2, y + 0.5);
    }
    pen.globalAlpha = 1;
  }

  #drawCursor(pen) {
    const { palette, player } = this;
    const { event } = player;
    if (!event) return;
    const x = this.#x(this.view.at(event));
    Object.assign(pen, { strokeStyle: palette.quiet, lineWidth: 1 });
    drawLine(pen, x, AXIS_HEIGHT - 4, x, this.surface.height - 6);
    if (!player.passes(event)) return;
    if (event.message) this.#drawMessage(pen, event.message, true);
    pen.setLineDash([]);
    Object.assign(pen, { strokeStyle: palette.ink, lineWidth: 2 });
    pen.beginPath();
    pen.arc(x, this.#y(event.agent), 7, 0, 2 * Math.PI);
    pen.stroke();
  }

  #find(x, y) {
    const { run, player, view } = this;
    if (x < this.left) {
      const agent = this.lanes[Math.floor((y - AXIS_HEIGHT - 4) / this.pitch)];
      if (agent === undefined) return null;
      return { tip: run.names[agent], act: () => player.toggle(player.agents, agent) };
    }
    const across = (event) => Math.abs(this.#x(view.at(event)) - x);
    const mark = nearest(this.marks, 5, (event) =>
      Math.hypot(across(event), this.#y(event.agent) - y),
    );
    const message = nearest(this.arrows, 5, (each) => distanceToSegment(x, y, ...this.#ends(each)));
    const event = mark ?? run.events[message?.sendAt] ?? run.events[message?.deliverAt];
    const go = (target) => {
      this.followed = target; // It is in sight already, and must not slip away under the pointer.
      player.seek(target.index);
    };
    if (event) return { tip: `${run.headline(event)}\n${run.gist(event)}`, act: () => go(event) };
    const closest = () =>
      nearest(
        Array.from(player.shown, (index) => run.events[index]),
        Infinity,
        across,
      );
    return player.shown.length ? { act: () => go(closest()) } : null;
  }
}

/** At most `most` items, evenly spread. */
function sample(items, most) {
  if (items.length <= most) return items;
  return Array.from({ length: most }, (_, k) => items[Math.floor((k * items.length) / most)]);
}
