"""What one party computes for asynchronous backtracking between parties.

The party's agent, in `algorithms.agile_party.backtracking`, sends the messages. It asks this
package one question again and again: given the higher parties' values, what is my solution, or else
which nogood says why I have none?

For example, a buyer proposes `due = 20`. The maker is lower in the order, and knows that
`start ≥ 37` and `start + 5 ≤ due`. Its SAT solver fails under the assumptions `due ≥ 20` and
`due ≤ 20`. The first is dropped and the second is weakened, which gives the nogood `due ≤ 41`.

The modules, in the order in which to read them:

- `nogoods` has the data that parties exchange.
- `local` answers the question above, with the help of the modules that follow.
- `party` encodes the party's constraints, and `partial_sums` the long sums that parties share.
- `unknowns` and `assumptions` turn bounds into literals.
- `minimising` makes a nogood as general as it can.
- `slack` changes a solution so that the lower parties' searches become easier.
- `relaxation` solves the linear constraints over fractions, for cuts and for hints.
- `improving` extends `local` to better solutions and to other solutions, and `cost_chain` encodes
  the partial sums of costs for it.

The terms that they use:

- A party is known by its place in the priority order. Party 0 is the **highest**.
- An **unknown** is anything that a nogood can bound: a variable, a partial sum, or a **switch**,
  which is 1 while some constraint is in force. A variable's value is always given as its **rank**,
  which is the place of the value in the sorted domain.
- A **guard** is a literal, such as a switch's, that puts some clauses in force where it is true.
- A party's **border** is those of its unknowns that other parties may ask for.
- A party's **view** has the latest values that it has heard from higher parties.
- A **nogood** is a set of bounds on unknowns that cannot all hold. Its bounds on one unknown are a
  **span**. Values **match** a nogood if they lie within all its spans, and so are ruled out by it.
- A **cut** is a nogood whose last bound is on a weighted sum of unknowns, like a Benders cut.
"""
