"""Finding the machines in constraints that say, pair by pair, that two tasks must not overlap.

A machine is a resource that runs one task at a time. One `cumulative` over all its tasks allows far
stronger reasoning than the pairs do.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from math import gcd

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.solver.model.forms import All, Condition, Not, Rewriter, Sum, Zero
from agilecsp.solver.model.model import Numbers, Values, connected, holds, within

Task = tuple[str, int]
"""The name of a task's start variable, and its duration."""


class Machines:
    """Call `absorb` on each constraint, and then `found` for the machines that they make up."""

    def __init__(self, domains: Mapping[str, Numbers], rewriter: Rewriter) -> None:
        self._domains = domains
        self._rewriter = rewriter
        self._pairs: list[tuple[Formula, Task, Task]] = []
        self._apart: defaultdict[Task, dict[Task, None]] = defaultdict(dict)
        """For each task, the tasks that it must not overlap, as an ordered set."""

    def absorb(self, constraint: Constraint) -> bool:
        """Keep the constraint and return True if it is `a + 3 ≤ b or b + 5 ≤ a`, or `a ≠ b`."""
        if not isinstance(constraint, Formula) or len(constraint.scope) != 2:
            return False
        if not (durations := self._durations(constraint)):
            return False
        first, second = zip(constraint.scope, durations, strict=True)
        self._pairs.append((constraint, first, second))
        self._apart[first][second] = self._apart[second][first] = None
        return True

    def found(self) -> tuple[list[Cumulative], list[tuple[Formula, Cumulative]]]:
        """Cover the pairs with cliques, greedily.

        Return the machines with three or more tasks, and the pairs that are in none of them. Such
        a pair comes both as it was stated and as a machine.
        """
        machines, left, covered = [], [], set[tuple[Task, Task]]()
        for formula, first, second in self._pairs:
            if (first, second) in covered:
                continue
            clique, fitting = [first, second], self._apart[first].keys() & self._apart[second]
            for task in self._apart[first]:
                if task in fitting:
                    clique.append(task)
                    fitting &= self._apart[task].keys()
            covered.update(product(clique, clique))
            machine = _machine(clique)
            if len(clique) > 2:
                machines.append(machine)
            else:
                left.append((formula, machine))
        return machines, left

    def guessed(self, plan: Values) -> list[Constraint]:
        """Take each connected group of pairs for one machine, unless the plan refutes that guess.

        The guess may rule out valid plans. It suits a search near the plan, while only some pairs
        are known.
        """
        found: list[Constraint] = []
        for formulas, tasks in self._groups():
            machine = _machine(tasks)
            found += [machine] if holds(machine, plan) else formulas
        return found

    def collision(self) -> dict[str, int]:
        """Start times that test the guess: on a machine with unknown pairs, all start together."""
        values = {}
        for _, tasks in self._groups():
            if any(len(self._apart[task]) < len(tasks) - 1 for task in tasks):
                domains = {start: self._domains[start] for start, _ in tasks}
                moment = max([domain[0] for domain in domains.values()])
                for start, domain in domains.items():
                    from_then_on = within(domain, moment, domain[-1])
                    values[start] = from_then_on[0] if from_then_on else domain[-1]
        return values

    def _groups(self) -> Iterator[tuple[list[Formula], Collection[Task]]]:
        """The formulas and the tasks of each group of pairs that have tasks in common."""
        for pairs in connected(self._pairs, lambda pair: pair[1:]):
            tasks = dict.fromkeys([task for _, *both in pairs for task in both])
            yield [formula for formula, _, _ in pairs], tasks

    def _durations(self, formula: Formula) -> tuple[int, int] | None:
        """The durations of the two tasks, if the formula says that they do not overlap."""
        form = self._rewriter.constraint(formula.term)
        overlap = form.inner if isinstance(form, Not) else None
        if isinstance(overlap, Zero) and not overlap.or_less:
            a, b = (self._domains[name] for name in formula.scope)
            if overlap.sum.constant or _positive_position(overlap.sum) is None:
                return None
            # In `a ≠ b`, each task lasts one step of a grid that has all values of both domains.
            steps = [domain.step if isinstance(domain, range) else 1 for domain in (a, b)]
            step = gcd(a[0] - b[0], *steps)
            return step, step
        if not isinstance(overlap, All) or len(overlap.items) != 2:
            return None
        found = dict(filter(None, map(_ends_after, overlap.items)))
        return (found[0], found[1]) if len(found) == 2 and min(found.values()) > 0 else None


def _machine(tasks: Collection[Task]) -> Cumulative:
    starts, durations = zip(*tasks, strict=True)
    return Cumulative(starts, durations, (1,) * len(tasks), 1)


def _ends_after(condition: Condition) -> tuple[int, int] | None:
    """The position and duration of a task, if the condition says it ends after the other starts."""
    inner = condition.inner if isinstance(condition, Not) else condition
    if not (isinstance(inner, Zero) and inner.or_less):
        return None
    if (a := _positive_position(inner.sum)) is None:
        return None
    b, constant = 1 - a, inner.sum.constant
    if isinstance(condition, Not):  # a − b + constant > 0, so a + constant > b.
        return a, constant
    return b, 1 - constant  # a − b + constant ≤ 0, so b + 1 − constant > a.


def _positive_position(total: Sum) -> int | None:
    """If the sum is the difference of the two variables, the position of the positive one."""
    if total.parts == {0: 1, 1: -1}:
        return 0
    if total.parts == {0: -1, 1: 1}:
        return 1
    return None
