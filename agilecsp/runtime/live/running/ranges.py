"""Range checks for another party's messages. A field's `Meaning` annotation selects its check."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from agilecsp.runtime.agents.message import Meaning
from agilecsp.runtime.knowledge.facts import Facts

Test = Callable[[Any], bool]


class Ranges:
    """Checks messages against the public facts: the variables' ids and their domain sizes."""

    def __init__(self, facts: Facts) -> None:
        self._sizes = facts.domain_sizes
        self._fields: dict[type[BaseModel], list[tuple[str, Test]]] = {}
        self._tests: dict[Meaning, Test] = {
            Meaning.VARIABLE: self._is_variable,
            Meaning.ASSIGNMENT: self._is_assignment,
            Meaning.NOGOOD: partial(_all, self._is_assignment),
            Meaning.ORDER: self._is_order,
            Meaning.RANK: _is_rank,
            Meaning.BOUNDS: partial(_all, lambda span: self._is_variable(span[0])),
        }

    def offending_field(self, model: BaseModel) -> str | None:
        """Return the name of the first field with an invalid variable, value or order, if any."""
        if type(model) not in self._fields:
            self._fields[type(model)] = [
                (name, test)
                for name, field in type(model).model_fields.items()
                if (test := self._test(field.annotation, field.metadata))
            ]
        for name, test in self._fields[type(model)]:
            if not _passes(test, getattr(model, name)):
                return name
        return None

    def _test(self, hint: Any, metadata: Iterable[object] = ()) -> Test | None:
        """Return the test for values of this type, or None if no part of it has a `Meaning`."""
        for mark in metadata:
            if isinstance(mark, Meaning):
                return self._tests[mark]
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is Annotated:
            return self._test(arguments[0], arguments[1:])
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            return lambda model: self.offending_field(model) is None
        if origin is None and hasattr(hint, "_fields"):  # A named tuple.
            origin, arguments = tuple, tuple(getattr(hint, "__annotations__", {}).values())
        tests = [self._test(each) for each in arguments if each not in (..., type(None))]
        if not any(tests):
            return None
        every = [test or _anything for test in tests]
        if origin in (Union, UnionType):
            return lambda value: value is None or any(_passes(test, value) for test in every)
        if isinstance(origin, type) and issubclass(origin, Mapping):
            return lambda table: _all(every[0], table) and _all(every[-1], table.values())
        if origin is tuple and ... not in arguments:  # Each cell has a type of its own.
            return lambda row: all(test(cell) for test, cell in zip(every, row, strict=False))
        return partial(_all, every[0])

    def _is_variable(self, variable: int) -> bool:
        return 0 <= variable < len(self._sizes)

    def _is_assignment(self, assignment: tuple[int, ...]) -> bool:
        # A variable's id that is too high raises IndexError, which `_passes` counts as a failure.
        return assignment[0] >= 0 and 0 <= assignment[1] < self._sizes[assignment[0]]

    def _is_order(self, order: tuple[int, ...]) -> bool:
        return sorted(order) == list(range(len(self._sizes)))


def _is_rank(rank: tuple[str | int, int]) -> bool:
    """Whether a named variable's rank is 0 or more. A numbered partial sum may have any value."""
    name, value = rank
    return value >= 0 or isinstance(name, int)


def _passes(test: Test, value: object) -> bool:
    """Apply the test. A value of the wrong shape fails, as for another member of a union."""
    try:
        return test(value)
    except (IndexError, TypeError, AttributeError):
        return False


def _all(test: Test, values: Iterable[object]) -> bool:
    return all(map(test, values))


def _anything(value: object) -> bool:
    return True
