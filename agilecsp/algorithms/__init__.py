"""The built-in algorithms: a folder for each family, and `shared` for what several families use.

`registry` finds an algorithm by its spec. The two classes exported here are public, so that users
can give AgileABT their own reordering heuristic.
"""

from agilecsp.algorithms.agile_abt.framework import AgileAbt
from agilecsp.algorithms.agile_abt.measured import MeasuredAgileAbt

__all__ = ["AgileAbt", "MeasuredAgileAbt"]
