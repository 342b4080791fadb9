"""The linear relaxation of a party's problem: its linear constraints, over fractional values.

Clause learning is slow to trade one resource against another, and a nogood of plain bounds cannot
say how the resources trade. If the relaxation is infeasible under the view, its duals give a cut
such as `2·oil + 3·gas ≥ 500`. If it is feasible, its rounded solution gives hints to the SAT
solver.

Floating point only makes suggestions. Each cut is derived again in integers, and the SAT solver
tests the hints.

- `system` collects the rows and the columns.
- `relaxation` solves them under a view.
- `cuts` adds up the rows exactly, with the duals as multipliers.
"""
