"""`Cumulative` and `NoOverlap`: tasks that share a capacity over time.

Their operands may be expressions, unlike those of the other global constraints.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, Self

from agilecsp.errors import InputError
from agilecsp.problem.constraints.base import Refuter
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.constraints.operands import (
    Computed,
    Operand,
    Options,
    operand_of,
    options_reader,
    term_of,
)
from agilecsp.problem.constraints.refuters.shrink import Pairs, refute_all, shrinking
from agilecsp.problem.terms.static_types import Sort, clash, mismatch_hint
from agilecsp.problem.terms.term import Term, positions, show
from agilecsp.problem.terms.typecheck import sort_of_term
from agilecsp.problem.terms.value_types import Domain, Value, image, sort_key


class Task(NamedTuple):
    """One task of a `Cumulative`, as terms over that constraint's scope."""

    start: Term
    duration: Term
    height: Term
    present: Term


@dataclass(eq=False, repr=False)
class Cumulative(Global):
    """The heights of the tasks that run at any time add up to at most `capacity`.

    A task that is present runs from its start up to, but not at, its start plus its duration. The
    constraint is false where an operand is undefined, unless the operand belongs to an absent task.

    Attributes:
        strict: The sum must be less than the capacity.
        present: A condition for each task. The tuple is empty if all tasks are always present.
        places: The heights and the capacity have been multiplied by 10 to this power, to make them
            integers.
        tasks: The tasks as terms over the scope. Solvers should read these, and not the fields.
        limit: The capacity as a term over the scope.
    """

    kind = "cumulative"
    operand_fields = ("starts", "durations", "heights", "capacity", "present")

    starts: tuple[Operand, ...]
    durations: tuple[Operand, ...]
    heights: tuple[Operand, ...]
    capacity: Operand
    strict: bool = False
    present: tuple[Operand, ...] = ()
    places: int = 0

    def __post_init__(self) -> None:
        if all(each == 1 for each in self.present):
            self.present = ()
        self._need_equal_lengths(
            "starts", "durations", "heights", *["present"] * bool(self.present)
        )
        places: dict[str, int] = {}
        columns = [
            [term_of(operand, places) for operand in column]
            for column in (self.starts, self.durations, self.heights, self.present)
        ]
        self.limit = term_of(self.capacity, places)
        self.tasks = tuple(map(Task, *columns[:3], columns[3] or [True] * len(self.starts)))
        self.scope = tuple(places)

    @classmethod
    def of_terms(
        cls, tasks: Iterable[Iterable[Term]], limit: Term, strict: bool, names: Sequence[str]
    ) -> Self:
        """Build the constraint from terms, as its attributes `tasks` and `limit` hold them."""
        rows = [[operand_of(term, names) for term in task] for task in tasks]
        starts, durations, heights, present = zip(*rows, strict=True) if rows else [()] * 4
        return cls(starts, durations, heights, operand_of(limit, names), strict, present)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple([getattr(self, field.name) for field in fields(self)])

    @property
    def is_plain(self) -> bool:
        """Whether all tasks are present, and all operands are variables or integers."""
        operands = (*self.starts, *self.durations, *self.heights, self.capacity)
        return not self.present and not any(isinstance(each, Computed) for each in operands)

    @property
    def needed(self) -> Term:
        """A term that is defined exactly where the capacity and all present tasks are defined."""
        parts = [("if", task.present, ("add", *task[:3]), 0) for task in self.tasks]
        return "add", self.limit, *parts

    def label(self, number: int) -> str:
        """Name the task at that index for a message."""
        read = sorted(positions(self.tasks[number].start))
        return f"task {number + 1}" + (f" ({self.scope[read[0]]:.60})" if read else "")

    def check(self, sorts: Mapping[str, Sort]) -> None:
        listed = [sorts[name] for name in self.scope]

        def sort(term: Term) -> Sort:
            return sort_of_term(term, self.scope, listed)

        for number, task in enumerate(self.tasks):
            try:
                _check_task(task, self.tasks[0], sort)
            except InputError as error:
                raise InputError(f"{self.kind}: {self.label(number)}: {error}") from None
        if (found := sort(self.limit)).strings or found.kind:
            shown = show(self.limit, self.scope)
            raise InputError(f"{self.kind}: the capacity is a number, but {shown:.60} is {found}")

    def holds(self, values: Sequence[Value]) -> bool:
        return not self.hopeless([(image(value),) for value in values])

    def relation(self) -> Hashable:
        return Cumulative, self.tasks, self.limit, self.strict

    def refuter(self, domains: Sequence[Domain]) -> Refuter:
        if not all(domains):
            return refute_all
        widest = [tuple(map(image, sorted(domain, key=sort_key))) for domain in domains]

        def hopeless(assigned: Pairs) -> bool:
            options = widest.copy()
            for position, value in assigned:
                options[position] = (image(value),)
            return self.hopeless(options)

        return shrinking(hopeless)

    def hopeless(self, options: Options) -> bool:
        """Whether the compulsory parts of the tasks exceed the capacity.

        Unlike the other global constraints, `Cumulative` takes the options of each variable in its
        scope, and not those of each operand.
        """
        read_limit, readers = self._readers
        changes: dict[int, int] = defaultdict(int)
        for read_start, read_duration, read_height, read_present in readers:
            present = read_present(options)
            if present is None or (present and not present[0]):
                continue
            start, duration, height = (
                read_start(options),
                read_duration(options),
                read_height(options),
            )
            if not (present and start and duration and height):
                if [] in (present, start, duration, height):
                    return True
            # Wherever it starts, a task runs from its latest start to its earliest end.
            elif start[-1] < (end := start[0] + duration[0]):
                changes[start[-1]] += height[0]
                changes[end] -= height[0]
        peak = max(accumulate(changes[time] for time in sorted(changes)), default=0)
        limit = read_limit(options)
        return limit is not None and (not limit or peak + self.strict > limit[-1])

    @cached_property
    def _readers(self) -> tuple[Any, list[Any]]:
        return options_reader(self.limit), [(*map(options_reader, task),) for task in self.tasks]


class NoOverlap(Cumulative):
    """A `Cumulative` whose heights and capacity are 1. It differs only in how it is written."""

    kind = "no_overlap"


def _check_task(task: Task, first: Task, sort: Callable[[Term], Sort]) -> None:
    start, duration, height, present = found = [*map(sort, task)]
    for what, each in zip(("start", "duration", "height", "presence"), found, strict=True):
        if each.strings:
            raise InputError(f"its {what} needs numbers, but it can be a string")
    if clash(start, other := sort(first.start)):
        hint = mismatch_hint(start, other)
        raise InputError(f"its start is {start}, but that of the first task is {other}{hint}")
    is_timed = duration.kind == "timedelta"
    if not (start.is_empty or duration.is_empty):
        if (duration.kind and not is_timed) or is_timed != bool(start.kind):
            wanted = "a timedelta, such as timedelta(hours=2)" if start.kind else "a number"
            raise InputError(f"its start is {start}, so its duration is {wanted}, not {duration}")
        sort(("add", task.start, task.duration))
    if height.kind:
        raise InputError(f"its height is a number, not {height}")
    if height.range[0] < 0:
        raise InputError("a negative height is not supported")
    if present.kind or present.range[0] < 0 or present.range[1] > 1:
        raise InputError("its presence is not true or false; compare it with something")
