"""`agile-party`: one agent for each party, with a solver inside.

The parties start by `backtracking` on their borders, which settles most problems without an
objective in a few messages. If the problem has costs or is a schedule, or if backtracking is stuck,
they turn to `negotiation`. The class in `agent` joins the two.
"""

from agilecsp.algorithms.agile_party.agent import AgileParty

VARIANTS = {"": AgileParty}
