"""Delay policies, which say how long each message takes.

    slow_legal = PerAgent({"legal": "slow"}, default=Uniform(10, 50))
    agilecsp.solve_sync(problem, delay=slow_legal)

A policy is any function `(transit, random) -> delay`, where the delay is counted in constraint
checks. Where a class here takes another policy, it also takes text such as "slow".
"""

from agilecsp.runtime.runs.delays import (
    BySize,
    Constant,
    Exponential,
    PerAgent,
    PerLink,
    Transit,
    Uniform,
)

__all__ = ["BySize", "Constant", "Exponential", "PerAgent", "PerLink", "Transit", "Uniform"]
