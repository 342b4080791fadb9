// The panel of one agent: its view beside the true values, and why its values are ruled out.

const MOST_ROWS = 200;
const MOST_NOGOODS = 20;

class AgentPanel {
  constructor(run, proposals, player, palette) {
    Object.assign(this, { run, proposals, player, palette });
  }

  draw() {
    const { run, player } = this;
    const { cursor, selected: agent, agentState } = player;
    const state = `${cursor} ${agent} ${player.agents.size}`;
    if (agent === undefined || this.drawn === state) return;
    this.drawn = state;
    $("agent-name").textContent = `Inside ${clip(run.names[agent], 40)}`;
    $("agent-note").textContent = player.agents.size ? "followed" : "click an agent to follow it";
    const parts = agentState.out
      ? [this.#view("believes"), this.#values()]
      : [this.#view("last read"), this.#nogoods()];
    const absent = note("This trace has no event of this agent.");
    $("agent-state").replaceChildren(...(run.started.has(agent) ? parts : [absent]));
  }

  #view(heading) {
    const { run, player, proposals } = this;
    const { selected: agent, agentState } = player;
    const places = placesIn(proposals.list[player.held[agent]].order);
    const rows = [...agentState.view]
      .map(([name, value]) => {
        const id = run.idOf.get(name);
        return { name, value, id, owner: run.agentOf[id], stale: player.isStale(name, value) };
      })
      .filter(({ owner }) => owner !== agent)
      .sort((a, b) => b.stale - a.stale || places[a.owner] - places[b.owner] || a.id - b.id || 0);
    if (!rows.length)
      return note(agentState.out ? "Its view is empty." : "It has read no other agent's value.");
    const lines = rows.slice(0, MOST_ROWS).map(({ name, value, owner, stale }) => {
      const truth = player.truth(name);
      const lower = agentState.out && places[owner] > places[agent] ? " (lower)" : "";
      return [
        element("span", {}, name, element("span", { className: "quiet" }, lower)),
        this.#chip(value),
        truth ? this.#chip(truth) : note(truth === null ? "no value" : "unseen"),
        stale ? element("span", { className: "bad" }, "stale") : "",
      ];
    });
    if (rows.length > MOST_ROWS) lines.push([note(`and ${figure(rows.length - MOST_ROWS)} more`)]);
    return table("view", ["Variable", heading, "true", ""], lines);
  }

  #values() {
    const { run, player } = this;
    const { selected: agent, agentState } = player;
    const left = agentState.left ?? { values: [], count: 0 };
    const rows = agentState.out.map((reason) => [this.#chips(reason), this.#why(reason)]);
    const { size, listed } = run.data.domains[run.data.variables[agent].domain];
    const known = [left, ...agentState.out];
    const count = size - known.reduce((sum, each) => sum + each.count, 0);
    if (count > 0) {
      const whole = known.every((each) => each.values.length === each.count);
      const others = new Set(known.flatMap((each) => each.values));
      const values = whole ? listed.filter((value) => !others.has(value)) : [];
      rows.push([this.#chips({ values, count }), "ruled out from the start"]);
    }
    rows.push(
      left.count
        ? [this.#chips(left), note("not ruled out")]
        : [element("span", { className: "bad" }, "dead end"), "no value is left"],
    );
    return table("reasons", ["Its values", ""], rows);
  }

  #why({ given, constraint, sender }) {
    const { run, player } = this;
    const pairs = given.map((name) => [name, player.agentState.view.get(name) ?? "?"]);
    const condition = pairs.length
      ? ["ruled out while ", ...this.#condition(pairs)]
      : ["ruled out for good"];
    const cause =
      constraint !== undefined
        ? `(${run.constraints[constraint].text})`
        : sender !== undefined
          ? `(a nogood from ${sender})`
          : "";
    return element("span", {}, ...condition, " ", note(cause));
  }

  #condition(pairs) {
    return pairs.flatMap(([name, value], k) => {
      const stale = this.player.isStale(name, value);
      const pair = element("span", { className: stale ? "stale" : "" }, `${name}=${value}`);
      if (stale) pair.title = this.player.correction(name);
      return k ? [" ∧ ", pair] : [pair];
    });
  }

  /** The nogoods that the agent has read. The trace does not say whether it has kept them. */
  #nogoods() {
    const { run, player } = this;
    const newest = [...player.agentState.nogoods.values()].reverse().slice(0, MOST_NOGOODS);
    if (!newest.length) return note("It has read no nogood.");
    const rows = newest.map(([text, pairs, sender]) => {
      const stale = player.corrections(pairs.slice(0, -1));
      const remark = element("div", { className: "bad" }, stale);
      return [element("span", {}, text, " ", note(`from ${run.names[sender]}`), remark)];
    });
    return table("reasons", ["The last nogoods that it has read"], rows);
  }

  #chips({ values, count }) {
    const more = count - values.length;
    const rest = more > 0 ? [note(values.length ? `+${figure(more)}` : plural(more, "value"))] : [];
    const chips = values.map((value) => this.#chip(value));
    return element("span", { className: "values" }, ...chips, ...rest);
  }

  #chip(value) {
    const chip = element("span", { className: "value" }, clip(value, 40));
    Object.assign(chip.style, this.palette.of(value));
    return chip;
  }
}

function table(id, headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = rows.map((cells) => row("td", cells));
  return element("div", {}, element("table", { id }, row("th", headings), ...body));
}
