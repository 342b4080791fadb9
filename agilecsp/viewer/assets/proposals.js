// Each agent has its own idea of the order. This groups their changes into proposals, so that one
// order that spreads through the agents is one column of the chart.

class Proposals {
  /**
   * Gives each order event its `proposal`, the one `before` it, whether it `proposes`, the message
   * that is its `carrier`, if any, and the agent's `previous` order event.
   */
  constructor(run) {
    this.list = [];
    this.opening = run.data.opening.orders.map((number) => {
      const order = run.data.orders[number];
      const known = this.list.findIndex((proposal) => proposal.order === order);
      return known >= 0 ? known : this.list.push({ order, at: NONE, agent: NONE }) - 1;
    });
    this.#trace(run);
    this.starts = this.list.map((proposal) => proposal.at);
  }

  /** The newest proposal once the event at `index` has happened. */
  newest(index) {
    return countUpTo(this.starts, index) - 1;
  }

  #trace(run) {
    const histories = this.opening.map((proposal) => [proposal]);
    const stageAtSend = new Map();
    const [lastRead, lastOrder] = [[], []];
    for (const event of run.events) {
      const history = histories[event.agent];
      if (event.kind === SEND) stageAtSend.set(event.message, history.length - 1);
      if (event.kind === DELIVER) lastRead[event.agent] = event.message;
      if (event.kind !== ORDER) continue;
      const message = lastRead[event.agent];
      const text = run.orderText(event.order);
      const carries = (each) => each?.fields.some((field) => field[1] === text);
      const next = run.events[event.index + 1];
      const sent = next?.kind === SEND && next.agent === event.agent ? next.message : undefined;
      // Prefer the message that was read: the agent may resend that order with a better value.
      const unused = message !== lastOrder[event.agent]?.carrier;
      event.carrier = (unused ? [message, sent] : [sent]).find(carries);
      const announces = event.carrier === sent && terminationValue(sent);
      event.previous = lastOrder[event.agent];
      lastOrder[event.agent] = event;
      // An agent may send an order some time before it adopts it, so look one stage further.
      const stage = stageAtSend.get(message) ?? 0;
      const told = message ? histories[message.sender].slice(stage, stage + 2) : [];
      const sources = [...told, this.list.length - 1];
      const adopted = announces
        ? undefined
        : sources.find((each) => this.list[each].order === event.order);
      event.proposes = adopted === undefined;
      event.before = history.at(-1);
      event.proposal =
        adopted ?? this.list.push({ order: event.order, at: event.index, agent: event.agent }) - 1;
      history.push(event.proposal);
    }
  }
}

function terminationValue(message) {
  return message?.fields.find(([name]) => name === "termination_value")?.[1];
}

/** Each agent's place in the order. */
function placesIn(order) {
  const places = new Int32Array(order.length);
  order.forEach((agent, place) => (places[agent] = place));
  return places;
}
