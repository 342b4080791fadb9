"""Where a solution puts the tasks of each resource."""

from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from agilecsp.plans.time_axis import TimeScale
from agilecsp.problem import Problem, Value
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.modelling.decimals import Number, unscaled
from agilecsp.problem.problem import Part
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.resources.uses import Use
from agilecsp.problem.terms.static_types import sort_of_value
from agilecsp.problem.terms.term import evaluator, image_of, positions
from agilecsp.problem.terms.typecheck import sort_of_term
from agilecsp.problem.terms.value_types import image

Span = tuple[int, int]


class Task(NamedTuple):
    """A task of a solution. Its times are integers, as `value_types.number` gives them."""

    name: str
    party: str | None
    begin: int
    end: int
    amount: int


class Box(NamedTuple):
    """A task, or a piece of one, with the time and the levels of the capacity that it fills."""

    task: Task
    time: Span
    levels: Span


class Schedule(NamedTuple):
    """One resource. Its amounts and capacities are scaled to integers by `places`."""

    name: str
    tasks: list[Task]
    capacities: list[tuple[Span | None, int]]
    """Each capacity with its span of time, or with None if it always holds.

    The list is empty if the capacity reads another party's variable.
    """
    scale: TimeScale | None
    """The time axis, or None for a budget."""
    places: int

    def quantity(self, amount: int) -> Number:
        return unscaled(amount, self.places)


def has_tasks(problem: Problem) -> bool:
    return bool(problem.resources) or any(isinstance(x, Cumulative) for x in problem.constraints)


def schedules(problem: Problem, values: Mapping[str, Value]) -> Iterator[Schedule]:
    """Yield the schedule of each resource, `no_overlap` and `cumulative`.

    A task is left out if it reads a variable that has no value, such as another party's.
    """
    for resource in problem.resources.values():
        yield _of_resource(problem, resource, values)
    stated = [(name, x) for name, x in problem.named_constraints() if isinstance(x, Cumulative)]
    names = [name or each.kind for name, each in stated]
    for at, (name, (_, constraint)) in enumerate(zip(names, stated, strict=True)):
        number = f" {names[: at + 1].count(name)}" if names.count(name) > 1 else ""
        yield _of_constraint(problem, name + number, constraint, values)


def boxes(schedule: Schedule) -> list[Box]:
    """Stack a schedule's tasks into boxes that do not overlap.

    If a box would lie above a capacity that drops, the tasks are cut wherever the capacity changes,
    and each span of time is stacked on its own.
    """
    whole = _stacked([(task, (task.begin, task.end)) for task in schedule.tasks])
    spans = [(span, capacity) for span, capacity in schedule.capacities if span]
    if not any(
        box.levels[1] > capacity and box.time[0] < end and begin < box.time[1]
        for (begin, end), capacity in spans
        for box in whole
    ):
        return whole
    cuts = {moment for span, _ in spans for moment in span}
    cuts |= {min(box.time[0] for box in whole), max(box.time[1] for box in whole)}
    found = []
    for begin, end in pairwise(sorted(cuts)):
        pieces = [(task, (max(task.begin, begin), min(task.end, end))) for task in schedule.tasks]
        found += _stacked([(task, time) for task, time in pieces if time[0] < time[1]])
    return found


def _stacked(tasks: Sequence[tuple[Task, Span]]) -> list[Box]:
    """Give each task levels that no other task has while it runs.

    A task's levels are contiguous if a large enough gap is free below the peak load. Otherwise the
    task is divided among the lowest free levels.
    """
    changes = sorted([x for task, (a, b) in tasks for x in ((a, task.amount), (b, -task.amount))])
    peak = load = 0
    for _, change in changes:
        peak = max(peak, load := load + change)
    free: list[Span] = [(0, peak)]
    running: list[tuple[int, list[Span]]] = []
    placed = []
    for task, (begin, end) in sorted(tasks, key=lambda each: (each[1][0], -each[1][1])):
        while running and running[0][0] <= begin:
            free = _merged(free + heappop(running)[1])
        wide_enough = [gap for gap in free if gap[1] - gap[0] >= task.amount]
        levels, needed = [], task.amount
        for low, high in wide_enough[:1] or free.copy():
            if size := min(needed, high - low):
                levels.append((low, low + size))
                free[free.index((low, high))] = low + size, high
                needed -= size
        free = _merged(free)
        heappush(running, (end, levels))
        placed += [Box(task, (begin, end), each) for each in levels]
    return placed


def _merged(spans: Sequence[Span]) -> list[Span]:
    merged: list[Span] = []
    for low, high in sorted(span for span in spans if span[0] < span[1]):
        merged.append((merged.pop()[0] if merged and merged[-1][1] == low else low, high))
    return merged


def _of_resource(problem: Problem, resource: Resource, values: Mapping[str, Value]) -> Schedule:
    party = problem.party if isinstance(problem, Part) else None
    resource = resource.at(places := resource.places)
    if (slots := resource.slots) is None:
        owners = {name: each.owner for name, each in problem.variables.items()}
        uses = [x for use in resource.uses for x in use.by_owners(owners, True).values()]
        tasks = _tasks(problem, uses, values, party)
        return Schedule(resource.name, tasks, [(None, resource.capacities[0])], None, places)
    capacities: list[tuple[Span | None, int]] = []
    for capacity in dict.fromkeys(resource.capacities):
        pairs = zip(slots.begins, resource.capacities, strict=True)
        spans = [(begin, begin + slots.length) for begin, each in pairs if each == capacity]
        capacities += [(span, capacity) for span in _merged(spans)]
    scale = TimeScale.of(sort_of_value(slots.values[0]).kind, [*slots.values[:1], *values.values()])
    return Schedule(
        resource.name, _tasks(problem, resource.uses, values, party), capacities, scale, places
    )


def _of_constraint(
    problem: Problem, name: str, constraint: Cumulative, values: Mapping[str, Value]
) -> Schedule:
    scope, capacities = constraint.scope, list[tuple[Span | None, int]]()
    if all(scope[at] in values for at in positions(constraint.limit)):
        row = [image(values.get(name, 0)) for name in scope]
        capacities = [(None, evaluator(image_of(constraint.limit))(row) - constraint.strict)]
    uses = [Use.of((term, scope) for term in task) for task in constraint.tasks]
    sorts = [problem._sorts[name] for name in scope]
    kind = sort_of_term(constraint.tasks[0].start, scope, sorts).kind if uses else None
    scale = TimeScale.of(kind, [values[name] for name in scope if name in values])
    return Schedule(name, _tasks(problem, uses, values, None), capacities, scale, constraint.places)


def _tasks(
    problem: Problem, uses: Sequence[Use], values: Mapping[str, Value], party: str | None
) -> list[Task]:
    """Evaluate the uses. Each task gets the name and the owner of its first variable.

    A task without variables is called "fixed", and belongs to `party`.
    """
    tasks = []
    for use in uses:
        taken = use.taken(values) if all(name in values for name in use.scope) else None
        if taken and taken[0] < taken[1] and taken[2]:
            name = use.scope[0] if use.scope else "fixed"
            tasks.append(Task(name, problem.variables[name].owner if use.scope else party, *taken))
    return tasks
