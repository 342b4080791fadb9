"""Constraints as clauses, and the incremental SAT solver that searches them.

A user of this package makes an `Encoding` of the variables, requires each constraint, and solves:

    sat = SatSolver()
    encoding = Encoding(sat, {"x": range(10), "y": range(10)}, [constraint])
    yield from encoding.require(constraint, TRUE)
    solver = IncrementalSolver(encoding, [(constraint, TRUE)])
    if (yield from solver.solve([encoding.variables["x"].at_least(3)])):
        values = encoding.values(sat.assignment())

A literal is a nonzero integer, as in DIMACS, and `-literal` is its negation. A **guard** is a
literal that switches some clauses on: they must hold only where the guard is true. A **candidate**
is an assignment that satisfies the clauses, but has not yet passed the lazy constraints. Long work
is a generator that yields after each **step** of a few milliseconds, as `solver.steps` explains.

The modules, from the bottom up:

- `sat_solver` runs MiniSat and CaDiCaL in short steps.
- `order` encodes a small integer, and `sums` a limit on a sum of small integers.
- `integers` builds integers of any size from those, and `variables` the problem's variables.
- `terms`, `tables` and `global_constraints` turn each kind of constraint into clauses.
- `lazy`, `cumulative` and `lazy_terms` add clauses only when a candidate breaks a constraint.
- `encoder` chooses among these encodings.
- `search` solves under assumptions, and `counting` adds lemmas when a search takes long.
- `objective` encodes costs, and computes lower bounds on them.
"""
