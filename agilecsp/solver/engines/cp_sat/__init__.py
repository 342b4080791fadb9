"""CP-SAT of OR-Tools as an engine.

The modules, from the bottom up:

- `builder` writes variables, clauses and linear constraints into CP-SAT's model.
- `variables` encodes each variable of our model, as an integer or as a literal for each value.
- `formulas` translates conditions and arithmetic.
- `constraints` translates every kind of constraint and cost.
- `engine` adds a query to a copy of that translation, and runs CP-SAT on it.

Here a **guard** is a list of CP-SAT's enforcement literals. A constraint must hold only where all
the literals of its guard are true.
"""
