"""The solvers that a party runs on a model, each behind the same interface.

A caller gets an engine for its model, and then asks for the cheapest plan under some conditions:

    engine = EngineFactory(seed).engine(model)
    answer = yield from engine.solve(Query(effort=0.5, box={"start": (10, 20)}))

`interface` defines the `Query` and the `Answer`. `choice` tries these engines in turn, and the
first that can take a query answers it:

- `listing` tries every combination of values, for tiny queries.
- `elimination` does variable elimination, for chains and trees of short domains.
- `cp_sat` runs CP-SAT of OR-Tools, for most queries.
- `sat` searches the SAT encoding, which takes any query.

`linear` is no engine. It solves the linear programs of `backtracking.relaxation`, and those by
which a negotiation sets its *prices*. A price reaches an engine as a weight on a cost.
"""
