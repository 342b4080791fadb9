"""The constraint `cumulative`, with clauses only for tasks that exceed the capacity in a candidate.

The clauses are about the order of tasks and never about time slots, so a long horizon adds none.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, product
from operator import itemgetter
from typing import NamedTuple

from agilecsp.solver.encoding.integers import Integer, multiply
from agilecsp.solver.encoding.sat_solver import Assignment, SatSolver
from agilecsp.solver.steps import Steps

_LARGEST_FORBIDDEN_SET = 8
"""If it takes more tasks to overload the resource, there are too many such sets to forbid each."""


class Task(NamedTuple):
    start: Integer
    end: Integer
    height: Integer


class LazyCumulative:
    """Rules out each overload in one of two ways.

    If a few tasks suffice for the overload, they may not all overlap. If it takes many, the load at
    the start of one task is limited by a sum.
    """

    def __init__(
        self, sat: SatSolver, tasks: Sequence[Task], capacity: Integer, guard: int
    ) -> None:
        self.guard = guard
        self._sat = sat
        self._tasks = tasks
        self._capacity = capacity
        self._rivals: dict[Task, dict[Task, None]] = {}
        """For a task, all the tasks that have been part of an overload at its start."""
        self._precedences: dict[tuple[Task, Task], int] = {}
        self._loads: dict[tuple[Task, Task], Integer] = {}
        capacity.require_at_least(sat, 0, guard)

    def refute(self, candidate: Assignment) -> Steps[bool]:
        capacity, failed = self._capacity.value(candidate), False
        for starting, heights in self._overloads(candidate, capacity):
            failed = True
            tallest = sorted(heights.values())[-_LARGEST_FORBIDDEN_SET:]
            if sum(tallest) > capacity:
                for tasks in _forbidden_sets(heights, capacity):
                    self._forbid_overlap(tasks)
                    yield from self._sat.flush()
            else:
                yield from self._limit_load_at_start(starting, heights)
            yield None
        return failed

    def _overloads(
        self, candidate: Assignment, capacity: int
    ) -> Iterator[tuple[Task, Mapping[Task, int]]]:
        """For each overload, a task that starts then, and the heights of the running tasks."""
        events = []
        for task in self._tasks:
            start, end, height = [each.value(candidate) for each in task]
            if start < end and height:
                events += [(start, height, task), (end, -height, task)]
        heights: dict[Task, int] = {}
        events.sort(key=itemgetter(0, 1))  # At any one time, tasks end before others start.
        for _, at_once in groupby(events, key=itemgetter(0)):
            starting = None
            for _, change, task in at_once:
                if change > 0:
                    heights[task], starting = change, task
                else:
                    del heights[task]
            if starting is not None and sum(heights.values()) > capacity:
                yield starting, heights

    def _forbid_overlap(self, tasks: Sequence[Task]) -> None:
        """Require that the heights fit, or one task ends before another starts, or one is empty."""
        excess = Integer.sum([(1, task.height) for task in tasks]) - self._capacity
        fit = self._sat.new_literal()
        excess.require_at_most(self._sat, 0, fit)
        # A task that precedes itself is empty.
        self._sat.add(-self.guard, fit, *[self._precedes(a, b) for a, b in product(tasks, tasks)])

    def _limit_load_at_start(self, task: Task, running: Mapping[Task, int]) -> Steps[None]:
        """Require that the rivals which run when this task starts fit the capacity."""
        rivals = self._rivals[task] = self._rivals.get(task, {}) | dict.fromkeys(running)
        loads = []
        for rival in rivals:
            loads.append((1, self._load(rival, task)))
            yield from self._sat.flush()
        (Integer.sum(loads) - self._capacity).require_at_most(self._sat, 0, self.guard)

    def _precedes(self, a: Task, b: Task) -> int:
        """A literal that makes `a` end by the time that `b` starts."""
        if (a, b) not in self._precedences:
            self._precedences[a, b] = literal = self._sat.new_literal()
            (a.end - b.start).require_at_most(self._sat, 0, literal)
        return self._precedences[a, b]

    def _load(self, task: Task, other: Task) -> Integer:
        """An integer that is at least the height of `task`, if that runs when `other` starts."""
        if (task, other) not in self._loads:
            runs, starts_later = self._sat.new_literals(2)
            (other.start - task.start).require_at_most(self._sat, -1, starts_later)
            self._sat.add(runs, starts_later, self._precedes(task, other))
            self._loads[task, other] = multiply(self._sat, Integer.of_literal(runs), task.height)
        return self._loads[task, other]


def _forbidden_sets(heights: Mapping[Task, int], capacity: int) -> Iterator[list[Task]]:
    """Disjoint sets of tasks, each of which exceeds the capacity only with its last task."""
    tasks, load = list[Task](), 0
    for task in sorted(heights, key=heights.__getitem__, reverse=True):
        tasks.append(task)
        if (load := load + heights[task]) > capacity:
            yield tasks
            tasks, load = [], 0
