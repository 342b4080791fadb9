"""The keys of a scenario and the types of their values, which pydantic checks."""

import json
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from agilecsp.errors import InputError, suggest
from agilecsp.formats.structured import Table, check_keys, describe
from agilecsp.problem.terms.value_types import native
from agilecsp.runtime.knowledge.facts import check_order

T = TypeVar("T")

_JOINERS = "\u200c\u200d"
"""These characters are invisible, but are kept because Persian and Indic spelling need them."""


def printable(words: str) -> str:
    """Spell out what a terminal, a spreadsheet or an SVG file would not show as it is."""
    if words.isprintable():
        return words
    spaced = "".join(" " if char.isspace() else char for char in words)
    return "".join(c if c.isprintable() or c in _JOINERS else repr(c)[1:-1] for c in spaced)


def _must_be(what: str) -> WrapValidator:
    """Replace pydantic's message with "must be ...", for the earlier checks of an annotation."""

    def validate(value: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(value)
        except ValidationError as error:
            if error.errors()[0]["type"] == "value_error":  # The message is already ours.
                raise
            remedy = "; remove the quotes" * _fits_unquoted(value, check)
            raise ValueError(f"must be {what}, not {describe(value)}{remedy}") from None

    return WrapValidator(validate)


def _fits_unquoted(value: object, check: ValidatorFunctionWrapHandler) -> bool:
    """Whether `value` is text such as "4" or "true" that would pass the check without quotes."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            check(json.loads(value))
            return True
    return False


def _one_line(text: str) -> str:
    if not text.strip():
        raise ValueError("is empty")
    return printable(text.strip())


def _ordinary(number: float) -> object:
    if not abs(number) <= 1e18:
        raise ValueError(f"must be a number of ordinary size, not {describe(number)}")
    return native(number)


def _storable(number: int) -> int:
    if number >= 2**63:
        raise ValueError(f"must be below 2**63, not {describe(number)}")
    return number


def _scalar(value: str | float) -> object:
    return _one_line(value) if isinstance(value, str) else _ordinary(value)


def _as_list(value: object) -> object:
    if value == []:
        raise ValueError("is an empty list, so there is nothing to run")
    return value if isinstance(value, list) else [value]


def _known_order(order: str) -> str:
    check_order(order)
    return order


_Integer = Annotated[int, BeforeValidator(native), AfterValidator(_storable)]  # Accepts `5e6` too.
Count = Annotated[_Integer, Field(ge=1), _must_be("a whole number from 1")]
Number = Annotated[int | float, _must_be("a number"), AfterValidator(_ordinary)]
Flag = Annotated[bool, _must_be("true or false")]
Quoted = Annotated[str, _must_be("text in quotes")]
Text = Annotated[Quoted, AfterValidator(_one_line)]
Scalar = Annotated[bool | int | float | str, _must_be("a number"), AfterValidator(_scalar)]
Listed = Annotated[list[T], BeforeValidator(_as_list)]
"""A list that is not empty. One item may stand without brackets."""
AnyTable = Annotated[Table, _must_be("a table")]


class _Keys(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class Options(_Keys):
    """How an algorithm runs. An algorithm's own entry overrides the scenario's setting."""

    order: Annotated[Text, AfterValidator(_known_order)] = "max-degree"
    fifo: Flag = True
    prune: Flag = True
    drain: Flag = True

    def given(self) -> Table:
        """The options that were set here."""
        return self.model_dump(include=self.model_fields_set & Options.model_fields.keys())


class ScenarioKeys(Options):
    version: Any = None
    name: Text = "Experiment"
    description: Quoted = ""
    algorithms: Listed[Any]
    delays: Listed[Any] = ["fast"]
    problems: Listed[Any]
    metrics: Listed[Text] | None = None
    instances: Count = 1
    repeats: Count = 1
    seed: Annotated[_Integer, Field(ge=0), _must_be("a whole number from 0")] = 0
    max_messages: Count | None = None
    timeout: Annotated[Number, Field(gt=0), _must_be("a positive number of seconds")] | None = None


class AlgorithmKeys(Options, extra="allow"):
    """Any other key is a parameter of the algorithm."""

    spec: Text
    label: Text | None = None


class DelayKeys(_Keys, extra="allow"):
    """Any other key gives the values of a `{placeholder}` in the policies."""

    policy: Text = "fast"
    agents: Annotated[dict[str, Text], _must_be("a table")] = {}
    links: Listed[Any] = []
    label: Text | None = None


class LinkKeys(_Keys):
    sender: Text = Field(alias="from")
    recipient: Text = Field(alias="to")
    policy: Text


class GeneratorKeys(_Keys, extra="allow"):
    """Any other key is a parameter of the generator."""

    generator: Text
    instances: Count | None = None
    name: Text | None = None


class FilesKeys(_Keys):
    files: Listed[Quoted]
    colors: Count | None = None
    name: Text | None = None


K = TypeVar("K", bound=_Keys)


def keys_of(model: type[_Keys]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def read_table(model: type[K], value: object, place: str) -> K:
    """Check a table of the scenario. A misspelt key is reported as misspelt, not as missing."""
    table, keys = validated(AnyTable, value, place), keys_of(model)
    if model.model_config["extra"] == "forbid":
        check_keys(table, keys, place)
    elif missing := [
        n for n, f in model.model_fields.items() if f.is_required() and n not in table
    ]:
        check_keys({key: table[key] for key in table if suggest(key, missing)}, keys, place)
    found: K = validated(model, table, place)
    return found


def validated(annotation: Any, value: object, place: str) -> Any:
    """The value as that type, or an `InputError` that names the place and the first fault."""
    try:
        return _adapter(annotation).validate_python(value, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
    path = [key for key in fault["loc"] if isinstance(key, str)]
    if fault["type"] == "missing":
        raise InputError(f"{place}: the key {path[-1]!r} is missing")
    cause = fault["ctx"]["error"]
    if isinstance(cause, InputError):
        raise InputError(f"{place}: {cause}")
    raise InputError(f"{': '.join([place, *map(printable, path)])} {cause}")


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def check_distinct(items: Iterable[Hashable], place: str, remedy: str = "") -> None:
    seen = set()
    for item in items:
        if item in seen:
            raise InputError(f"{place}: {describe(item)} is there twice{remedy}")
        seen.add(item)
