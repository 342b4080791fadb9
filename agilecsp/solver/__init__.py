"""The solvers inside one party. They send no message and read no clock.

- `steps` cuts long work into short steps.
- `model` holds constraints and costs over integers.
- `encoding` turns constraints into clauses, and searches them with a SAT solver.
- `engines` puts each solver behind one interface.
- `backtracking` finds a party's solution under the values of higher parties, or else a nogood.
- `negotiation` computes the coordinator's questions and the parties' answers.
"""

from importlib.metadata import version


def engine_versions() -> dict[str, str]:
    """A simulation of parties repeats exactly as long as these stay the same."""
    return {name: version(name) for name in ("ortools", "python-sat")}
