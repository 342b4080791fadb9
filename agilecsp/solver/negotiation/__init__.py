"""What parties compute when they negotiate. Nothing here sends a message.

For one party:
- `side` holds its *side*: all that the party knows, as a model over integers.
- `components` judges a proposal. A *component* is a part of the side that is independent of the
  rest once the border has values.
- `planner` holds its current plans, and works out its offers and its moves.
- `pieces` answers prices. A *piece* is a part of the side that is independent of the rest once the
  shared constraints are replaced by prices.
- `whole_plans` answers prices without showing the pieces.

For the coordinator:
- `shared` holds the borders, and the constraints and costs between parties.
- `master` is the master problem of Benders decomposition.
- `rows` writes the shared constraints as the rows of a linear program.
- `restricted` is the master problem of column generation. Its solution is a *mix*: for each piece,
  weights on its known plans that add up to 1.

For both:
- `differences` has the difference constraints, such as `a − b ≤ 7`, of which offers, nogoods and
  cuts are made.
- `reasons` says in differences why a constraint holds or fails.
- `statements` writes constraints and costs as plain data for messages.

Some further terms:
- A *kept value* is a value from an earlier solution that the user has asked to keep. A plan that
  gives the variable another value makes one *change*.
- A *machine* is a resource that runs one task at a time.
- A *dive* turns a mix into a plan: it fixes one piece after another, and prices the rest again.
"""
