"""An algorithm's parameters: the annotated class attributes that a spec can set.

    class Guess(Agent):
        tries: int = 1        # `tries=3` in a spec gives a subclass in which it is 3.

A class may also annotate its state, with any type. So the annotations are read only when a spec or
a listing needs them, and an attribute is ignored if its value could not be written in a spec.
"""

import inspect
import re
import sys
from collections.abc import Mapping
from math import isfinite
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from agilecsp.errors import InputError, suggest
from agilecsp.runtime.agents.agent import BaseAgent

Scalar = bool | int | float | str | None


class Parameter(NamedTuple):
    annotation: Any
    default: Scalar

    def read(self, text: str) -> Scalar:
        """Parse the text of a value. A `ValueError` says what kind of value was expected."""
        adapter: TypeAdapter[Scalar] = TypeAdapter(self.annotation)
        reasons = []
        for value in _interpretations(text):
            try:
                return adapter.validate_python(value, strict=True)
            except ValidationError as error:
                reasons.append(error.errors()[0]["msg"])
        wanted = reasons[0].removeprefix("Input ").replace("a valid boolean", "true or false")
        raise ValueError(wanted.replace("a valid integer", "an integer").replace(" valid", ""))


def split_parameters(spec: str) -> tuple[str, dict[str, str]]:
    """Split `dsa:p=0.6,rounds=9` into `dsa` and `{"p": "0.6", "rounds": "9"}`."""
    head, *pairs = re.split(r":(?=[^:,=]*=)", spec)
    given: dict[str, str] = {}
    for pair in ",".join(pairs).split(",") if pairs else ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise InputError(f"{head}: a parameter is written name=value, not {pair.strip()!r}")
        if name in given:
            raise InputError(f"{head}: the parameter {name} is given twice")
        given[name] = value
    return head, given


def parameters_of(algorithm: type[BaseAgent]) -> dict[str, Parameter]:
    found = {}
    for base in reversed(algorithm.__mro__):
        ours = base.__module__.startswith("agilecsp.")
        for name, annotation in _annotations(base).items():
            default = getattr(algorithm, name, ...)
            if name.startswith("_") or hasattr(BaseAgent, name) or not isinstance(default, Scalar):
                continue
            # In a built-in algorithm, an attribute that starts as None is state.
            if _is_scalar(annotation) and not (ours and default is None):
                found[name] = Parameter(annotation, default)
    return dict(sorted(found.items()))


def configure(
    name: str, algorithm: type[BaseAgent], given: Mapping[str, str]
) -> tuple[str, type[BaseAgent]]:
    """Return the canonical spec, and a subclass in which the parameters have the `given` values.

    The canonical spec sorts the parameters by name and leaves out those at their defaults, so that
    equal settings have equal specs.
    """
    if not given:
        return name, algorithm
    known = parameters_of(algorithm)
    folded = {each.casefold(): each for each in known}
    values: dict[str, Scalar] = {}
    for word, text in given.items():
        key = word if word in known else folded.get(word.casefold())
        if key is None:
            hint = suggest(word, known) or f"; it has {', '.join(known) or 'none'}"
            raise InputError(f"{name} has no parameter {word!r}{hint}")
        if key in values:
            raise InputError(f"{name}: the parameter {key} is given twice")
        try:
            values[key] = known[key].read(text)
        except ValueError as error:
            raise InputError(f"{name}: {key} {error}, not {text!r:.40}") from None
    changed = {key: values[key] for key in sorted(values) if values[key] != known[key].default}
    if not changed:
        return name, algorithm
    return f"{name}:{spell_parameters(changed)}", derive(algorithm, changed)


def derive(algorithm: type[BaseAgent], attributes: Mapping[str, object]) -> type[BaseAgent]:
    """A subclass that overrides these attributes, and keeps the name and the docstring."""
    inherited = {"__module__": algorithm.__module__, "__doc__": algorithm.__doc__}
    return type(algorithm.__name__, (algorithm,), {**inherited, **attributes})


def spell_parameters(values: Mapping[str, Scalar]) -> str:
    return ",".join(f"{name}={spell_value(value)}" for name, value in values.items())


def spell_value(value: Scalar) -> str:
    return value if isinstance(value, str) else repr(value).lower().removesuffix(".0")


def _interpretations(text: str) -> list[Scalar]:
    """The values that the text could stand for. The text itself, as a string, comes last."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return [words[text.lower()], text]
    try:
        number = float(text)
        if isfinite(number):
            whole = int(text) if text.lstrip("+-").isdecimal() else int(number)
            return [whole if number.is_integer() else number, text]
    except ValueError:
        pass
    return [text]


def _annotations(base: type) -> dict[str, Any]:
    """The class's own annotations, evaluated one by one.

    An annotation that cannot be evaluated is skipped. It may name something that is imported only
    for type checkers, and must not hide the other parameters.
    """
    try:
        written = inspect.get_annotations(base)
    except NameError:  # From Python 3.14, annotations are evaluated here.
        import annotationlib  # type: ignore[import-not-found, unused-ignore]

        written = annotationlib.get_annotations(base, format=annotationlib.Format.STRING)
    namespace = getattr(sys.modules.get(base.__module__), "__dict__", {})
    found = {}
    for name, annotation in written.items():
        try:
            found[name] = eval(annotation, namespace) if isinstance(annotation, str) else annotation
        except Exception:
            continue
    return found


def _is_scalar(annotation: Any) -> bool:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _is_scalar(arguments[0])
    if origin in (Union, UnionType):
        return all(map(_is_scalar, arguments))
    if origin is Literal:
        return all(isinstance(each, Scalar) for each in arguments)
    return any(annotation is each for each in (bool, int, float, str, NoneType))
