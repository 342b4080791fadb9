// Explanations of the built-in messages. An entry's key is the message's type and all its fields,
// because a user's own message may reuse a name with another meaning. A message without an entry is
// explained by its docstrings, which the trace holds. The entries for agile-party serve traces of
// version 2, which hold no docstrings.

const TAG = "The tag counts the variable's assignments, so a greater tag is newer.";
const PARTY_TAG = "The tag counts the sender's messages, so a greater tag is newer.";
const SWITCHES = "In the search for a conflict, the constraints on which the nogood rests.";
const SIZE = "How many values the sender has left.";
const TERMINATION_VALUE =
  "The lexicographically smaller value wins. It cannot fall for ever, so reordering ends.";
const OK = "The sender announces its value.";
const NGD = "The sender reports a nogood: no solution contains all these values.";
const ADL = "A nogood has named the recipient, so the sender asks for its value from now on.";
const PROPOSAL =
  "The sender proposes a new order, or a smaller termination value for the same one.";
const EXPLAINED = {
  lhs: "The values of higher agents that have ruled out some of the sender's own.",
  size: "How many values the sender has left while lhs holds. New orders are built on it.",
};
const COUNTERS = "The order's time-stamp. The first counter that differs says which is newer.";

const GLOSSARY = new Map([
  ["ok? assignment", [OK]],
  ["ok? assignment size", [OK, { size: SIZE }]],
  ["ok? assignment lhs size", [OK, EXPLAINED]],
  ["ok? assignment lhs size wdeg", [OK, { ...EXPLAINED, wdeg: "The sender's weighted degree." }]],
  ["ok? values tag", ["The sender announces the requested values.", { tag: PARTY_TAG }]],
  ["ngd nogood", [NGD]],
  [
    "ngd nogood tag switches near",
    [
      "The recipient must move its values outside these bounds.",
      {
        tag: PARTY_TAG,
        switches: SWITCHES,
        near: "If true, the sender's view is only close to these bounds, and it asks for slack.",
      },
    ],
  ],
  ["core switches", ['These constraints cannot all hold. "none" means all constraints.']],
  ["adl assignment", [ADL]],
  ["adl names", ["The sender asks for these values. A number stands for a partial sum."]],
  ["adl sums", ["Hashes by which both parties check that they agree on each partial sum."]],
  ["order order termination_value", [PROPOSAL, { termination_value: TERMINATION_VALUE }]],
  ["order order counters", ["", { counters: COUNTERS }]],
  ["order order counters size", ["", { counters: COUNTERS, size: SIZE }]],
  ["stp", ["The search is over, and everyone stops."]],
]);

/** What the message is for, and a function that explains one of its fields. */
function lookUp({ type, fields, about }) {
  const entry = GLOSSARY.get(keyOf(type, fields));
  const [purpose, notes = {}] = entry ?? [about?.purpose ?? "", about?.fields];
  const explain = (name, text) =>
    Object.hasOwn(notes, name) ? notes[name] : / \(tag \d+\)$/.test(text) ? TAG : "";
  return { purpose, explain };
}
