// Where the reader is in the run, what holds there, and which events the filters let through.
// Every event can be undone, so a seek costs only the events in between.

class Player {
  constructor(run, proposals, onChange) {
    this.run = run;
    this.agentStates = new AgentStates(run);
    this.onChange = onChange;
    /** The last event that has happened. */
    this.cursor = NONE;
    this.values = Int32Array.from(run.data.opening.values);
    this.violated = new Set(run.data.opening.violated);
    /** The proposal that each agent holds. */
    this.held = Int32Array.from(proposals.opening);
    this.agents = new Set();
    this.amongAgents = false;
    /** Message types, and the kinds ASSIGN, NOGOOD and ORDER. */
    this.hidden = new Set();
    /** The places of the events that pass the filters. It is replaced when they change. */
    this.shown = Int32Array.from(run.events.keys());
    this.playing = false;
    this.speed = 10;
  }

  get event() {
    return this.run.events[this.cursor];
  }

  /** The agent that was chosen last, or else the one who acts. */
  get selected() {
    return [...this.agents].at(-1) ?? this.event?.agent;
  }

  /** What the selected agent knows now. */
  get agentState() {
    const { selected: agent, cursor, known } = this;
    if (agent !== undefined && (known?.agent !== agent || known.cursor !== cursor))
      this.known = { agent, cursor, agentState: this.agentStates.of(agent, cursor) };
    return this.known?.agentState;
  }

  /** A variable's value now: null if it has none, and undefined if this trace does not see it. */
  truth(name) {
    const { run } = this;
    const variable = run.idOf.get(name);
    return run.isSeen(variable) ? run.valueText(this.values[variable]) : undefined;
  }

  /** A party does not know every domain, and so writes `?` for some values. */
  isStale(name, value) {
    const truth = this.truth(name);
    return truth !== undefined && truth !== value && value !== "?";
  }

  correction(name) {
    const truth = this.truth(name);
    if (truth === undefined) return `${name} is unseen`;
    return truth === null ? `${name} has no value` : `${name} is now ${truth}`;
  }

  /** Describe the current value of each variable whose (name, value) pair is stale. */
  corrections(pairs) {
    const stale = pairs.filter((pair) => this.isStale(...pair));
    return stale.map(([name]) => this.correction(name)).join(", ");
  }

  seek(index) {
    const { events } = this.run;
    const target = events.length ? clamp(index, 0, events.length - 1) : NONE;
    while (this.cursor < target) this.#apply(events[++this.cursor], true);
    while (this.cursor > target) this.#apply(events[this.cursor--], false);
    this.onChange();
  }

  /** Move by that many of the events that pass the filters. */
  step(count) {
    const { shown, cursor } = this;
    const passed = countUpTo(shown, count > 0 ? cursor : cursor - 1);
    const target = shown[clamp(passed + (count > 0 ? count - 1 : count), 0, shown.length - 1)];
    if ((target - cursor) * count > 0) this.seek(target);
  }

  /** Go to the nearest event in that direction which passes the filters and the test. */
  find(direction, test) {
    const { events } = this.run;
    for (let index = this.cursor + direction; events[index]; index += direction) {
      if (this.passes(events[index]) && test(events[index])) return this.seek(index);
    }
  }

  passes({ kind, type, agent, peer }) {
    if (this.hidden.has(kind) || this.hidden.has(type)) return false;
    return this.involves(agent, peer ?? agent);
  }

  involves(one, other) {
    const { agents } = this;
    if (!agents.size) return true;
    if (this.amongAgents) return agents.has(one) && agents.has(other);
    return agents.has(one) || agents.has(other);
  }

  /** Add the member to `agents` or `hidden`, or take it out. */
  toggle(set, member) {
    if (!set.delete(member)) set.add(member);
    this.refilter();
  }

  refilter() {
    const passing = this.run.events.filter((event) => this.passes(event));
    this.shown = Int32Array.from(passing, (event) => event.index);
    this.onChange();
  }

  setPlaying(playing) {
    this.playing = playing && this.shown.length > 0;
    cancelAnimationFrame(this.frame);
    this.onChange();
    if (!this.playing) return;
    if (this.cursor >= this.shown.at(-1)) this.seek(this.shown[0]);
    let [before, owed] = [performance.now(), 0];
    const tick = (now) => {
      // A tab in the background gets no frames, and should not leap ahead when it returns.
      owed += (clamp(now - before, 0, 250) * this.speed) / 1000;
      before = now;
      if (owed >= 1) this.step(Math.floor(owed));
      owed %= 1;
      if (this.cursor < this.shown.at(-1)) this.frame = requestAnimationFrame(tick);
      else this.setPlaying(false);
    };
    this.frame = requestAnimationFrame(tick);
  }

  #apply(event, forward) {
    if (event.kind === ORDER) {
      this.held[event.agent] = forward ? event.proposal : event.before;
    } else if (event.kind === ASSIGN) {
      for (const [variable, value, before] of event.changes)
        this.values[variable] = forward ? value : before;
      for (const each of forward ? event.violated : event.cleared) this.violated.add(each);
      for (const each of forward ? event.cleared : event.violated) this.violated.delete(each);
    }
  }
}
