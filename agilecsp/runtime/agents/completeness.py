"""Whether an algorithm declares that it is incomplete."""

import dis
from inspect import isfunction

UNSAT_CLAIMS = "unsat_claims"
"""The counter of an incomplete algorithm's calls of `declare_unsat`, which prove nothing."""


def is_complete(algorithm: type) -> bool:
    """False only if the class sets `complete = False` to say so.

    A program from before that attribute existed may use `self.complete` for its own state. So a
    class whose methods assign to it counts as complete.
    """
    return getattr(algorithm, "complete", True) is not False or any(
        (step.opname, step.argval) == ("STORE_ATTR", "complete")
        for base in algorithm.__mro__
        for method in filter(isfunction, vars(base).values())
        if "complete" in method.__code__.co_names
        for step in dis.get_instructions(method)
    )
