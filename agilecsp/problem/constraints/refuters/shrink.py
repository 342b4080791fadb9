"""Turn a yes-or-no test of partial assignments into a refuter with small reasons."""

from collections.abc import Callable, Sequence

from agilecsp.problem.constraints.base import Refuter
from agilecsp.problem.terms.value_types import Value

Pairs = Sequence[tuple[int, Value]]


def refute_all(assigned: Pairs) -> Sequence[int]:
    """The refuter of a constraint that nothing satisfies: no pair is to blame."""
    return ()


def shrinking(hopeless: Callable[[Pairs], bool]) -> Refuter:
    """Build a refuter from a test of whether a partial assignment has no completion.

    The reason is found by dropping each pair that the test does not need, from the last to the
    first. The number of pairs dropped at once doubles after each success, so a short reason in a
    wide scope takes few tests.
    """

    def refute(assigned: Pairs) -> Sequence[int] | None:
        if not hopeless(assigned):
            return None
        needed: list[tuple[int, Value]] = []
        undecided, stride = len(assigned), 1
        while undecided:
            rest = max(undecided - stride, 0)
            if hopeless([*assigned[:rest], *needed]):
                undecided, stride = rest, stride * 2
            elif undecided - rest > 1:
                stride = (undecided - rest) // 2
            else:
                needed.append(assigned[rest])
                undecided, stride = rest, 1
        return [position for position, _ in needed]

    return refute
