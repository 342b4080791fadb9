"""Live runs: the agents work in real time, and each party holds only its own part of the problem.

The three layers are listed from the top down. Each layer's `__init__` describes its modules.

- `running` runs one party: its deadlines, its side of the protocol, and its agents.
- `protocol` is what the parties do together besides the search: they find each other, check that
  their parts agree, detect failures and termination, and agree on the outcome.
- `wire` moves bytes between two parties, reliably and if required encrypted, over any transport.

Begin with the steps of a run in `protocol/__init__.py`. Then read `Party._run_epoch` in
`running/party.py` beside `Chair.run_epoch` in `protocol/chair.py`, which are their two sides.
"""
