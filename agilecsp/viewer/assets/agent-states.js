// What each agent knows after any event, from the patches of agent_states.py.

class AgentStates {
  constructor(run) {
    this.tables = run.data.agentStates;
    const { opening, learnt } = this.tables;
    this.histories = run.names.map(() => []);
    for (const [agent, patch] of opening) this.histories[agent].push([NONE, patch]);
    for (let k = 0; k < learnt.length; k += 3) {
      this.histories[learnt[k + 1]].push([learnt[k], learnt[k + 2]]);
    }
  }

  /**
   * `view` maps a name to its value, and `nogoods` has the nogoods read, the newest last.
   * Only an agent that reports its beliefs has `out` and `left`.
   */
  of(agent, index) {
    const agentState = { view: new Map(), nogoods: new Map() };
    for (const [at, number] of this.histories[agent]) {
      if (at > index) break;
      const patch = this.tables.patches[number];
      for (const part in patch) {
        if (!(agentState[part] instanceof Map)) agentState[part] = patch[part];
        else {
          for (const [key, entry] of Object.entries(patch[part])) {
            agentState[part].delete(key);
            if (entry !== null) agentState[part].set(key, entry);
          }
        }
      }
    }
    return { ...agentState, out: agentState.out?.map((reason) => this.tables.reasons[reason]) };
  }
}
