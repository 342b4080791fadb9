// The current event in words, and a log of the events around it.

const LOG_REACH = 3;
const LISTED_NUMBERS = 8;

class Inspector {
  constructor(run, proposals, player) {
    Object.assign(this, { run, proposals, player });
  }

  draw() {
    const { run, player } = this;
    const { event } = player;
    // Rebuilding would drop the reader's focus and selection.
    if (this.drawn && this.drawn.event === event && this.drawn.shown === player.shown) return;
    this.drawn = { event, shown: player.shown };
    $("headline").textContent = event ? run.headline(event) : "The trace has no events";
    if (!event) return;
    const hidden = player.passes(event) ? "" : "; the filters hide it";
    $("event-note").textContent = `at time ${figure(event.time)}${hidden}`;
    $("purpose").textContent = event.message ? lookUp(event.message).purpose : "";
    $("fields").replaceChildren(
      ...this.#rows(event)
        .filter((row) => row[1])
        .flatMap(([label, content, className = "", hint]) => [
          element("dt", {}, label),
          element("dd", { className }, content),
          ...(hint ? [element("dd", { className: "hint" }, hint)] : []),
        ]),
    );
    $("log").replaceChildren(...this.#around().map((index) => this.#entry(run.events[index])));
  }

  /** Each row is a label and its content, and perhaps a CSS class and an explanation. */
  #rows(event) {
    const { run, player } = this;
    const { kind, message, changes } = event;
    const stale = (pairs) => ["stale", clip(player.corrections(pairs), 600), "bad long"];
    if (message) {
      const { explain } = lookUp(message);
      const rows = message.fields.map(([name, text]) => [
        name.replaceAll("_", " "),
        text,
        sized(text),
        explain(name, text),
      ]);
      return [rows[0] ?? [], stale(message.pairs), ...rows.slice(1), ...this.#journey(event)];
    }
    if (kind === NOGOOD) return [["nogood", event.text, "content"], stale(event.pairs)];
    if (kind === ORDER) return this.#orderRows(event);
    if (kind !== ASSIGN) return [];
    const list = (numbers) =>
      clip(numbers.map((each) => run.constraints[each].text).join("; "), 2000);
    return [
      run.data.parties
        ? ["values", run.changesText(changes), "long"]
        : ["before", run.valueText(changes[0][2]) ?? "no value"],
      ["now violated", list(event.violated), "bad long"],
      ["no longer violated", list(event.cleared), "long"],
    ];
  }

  #orderRows(event) {
    const { run, player, proposals } = this;
    const value = terminationValue(event.carrier);
    const [before, now] = [proposals.list[event.before].order, event.order].map((order) =>
      run.orderText(order),
    );
    const orders = [
      ["new order", now, sized(now)],
      ["old order", before, "long"],
    ];
    if (!value) return orders;
    // A trace without beliefs has only the value that came with the old order, if any did.
    const held = player.agentStates.of(event.agent, event.index - 1).termination;
    const old = held ?? terminationValue(event.previous?.carrier);
    const [first, second] = contrast(old ?? "", value);
    const values = element(
      "span",
      {},
      element("div", {}, note("new "), second),
      element(
        "div",
        {},
        note(held || !old ? "old " : "old order's "),
        old ? first : "not recorded",
      ),
    );
    return [
      ["dead end", event.proposes && this.#deadEnd(event), "content"],
      ["termination value", values, "", TERMINATION_VALUE],
      ...orders,
    ];
  }

  /** The nogood that the proposer sends once it has told everyone its order. */
  #deadEnd({ index, agent, carrier }) {
    const { events } = this.run;
    let next = index + 1;
    while (events[next]?.kind === SEND && events[next].message.fields === carrier.fields) next++;
    const { kind, pairs } = events[next] ?? {};
    if (kind !== NOGOOD || events[next].agent !== agent) return null;
    return `no value fits ${pairs.map((pair) => pair.join("=")).join(" ∧ ")}`;
  }

  #journey({ message, index }) {
    const { sent, delivered, sendAt, deliverAt } = message;
    const moment = (time, at) => {
      const text = `at ${figure(time)}`;
      if (at === index) return text;
      if (!Number.isFinite(at)) return `${text} (outside this page)`;
      return element(
        "button",
        { onclick: () => this.player.seek(at), title: "Go there (M)" },
        text,
      );
    };
    const start = sent === null ? ["at an unknown time"] : [moment(sent, sendAt)];
    const delay = sent === null ? "" : `, ${plural(delivered - sent, "check")} later`;
    const unread = this.run.started.has(message.recipient) ? ", and never read" : "";
    const end = delivered === null ? [unread] : [", read ", moment(delivered, deliverAt), delay];
    return [["sent", element("span", {}, ...start, ...end)]];
  }

  /** The current event's place, with its neighbours among the events that pass the filters. */
  #around() {
    const { shown, cursor } = this.player;
    const [before, after] = [countUpTo(shown, cursor - 1), countUpTo(shown, cursor)];
    const stretch = (first) => Array.from({ length: LOG_REACH }, (_, k) => shown[first + k]);
    return [...stretch(before - LOG_REACH), cursor, ...stretch(after)];
  }

  #entry(event) {
    const { run, player } = this;
    if (!event) return element("li");
    const gist = element("span", { className: "quiet" }, clip(run.gist(event), 120));
    return element(
      "li",
      {
        ariaCurrent: event === player.event ? "step" : null,
        onpointerdown: () => player.seek(event.index),
      },
      element("span", {}, figure(run.number(event.index))),
      element("span", {}, run.headline(event), "\u2002", gist),
    );
  }
}

function sized(text) {
  return text.length > 120 ? "long" : "content";
}

/** Two lists of numbers, around a mark on the first place where they differ. */
function contrast(...texts) {
  const [one, other] = texts.map((text) => text.split(", "));
  const place = texts[0] ? one.findIndex((number, k) => number !== other[k]) : NONE;
  const start = clamp(place - LISTED_NUMBERS / 2, 0, Math.max(0, other.length - LISTED_NUMBERS));
  return [one, other].map((list, which) => {
    const shown = list
      .map((number, k) => (k === place ? element("mark", {}, number) : number))
      .slice(start, start + LISTED_NUMBERS);
    if (start > 0) shown.unshift("…");
    if (start + LISTED_NUMBERS < list.length) shown.push("…");
    const parts = shown.flatMap((each, k) => (k ? [", ", each] : [each]));
    return element("span", { title: texts[which] }, ...parts);
  });
}
