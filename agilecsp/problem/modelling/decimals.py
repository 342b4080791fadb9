"""Exact decimals, such as money. They are scaled to integers before any agent or solver sees them.

An integer with `places` stands for that integer divided by `10**places`. Nothing here computes with
`Decimal` itself, whose results depend on the precision that the user's program has set.

Parties may state their costs with different numbers of places. Each party tells only its number of
places, and all scale to the greatest.
"""

from decimal import Decimal
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.terms.value_types import native

Number: TypeAlias = int | Decimal

_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge", "in")
_SAME_PLACES = ("add", "sub", "neg", "abs", "min", "max", "mod", "floormod")


class Scaled(NamedTuple):
    """A term over integers, which stands for its value divided by `10**places`."""

    term: Any
    places: int

    def at(self, places: int) -> Any:
        """The term scaled to that many decimal places, which must be at least its own."""
        return _times(self.term, 10 ** (places - self.places))


def as_decimal(given: object) -> Decimal | None:
    """Return a checked `Decimal` if the value has a fraction, and None for any other value.

    A float with a fraction raises InputError, since it is not exact.
    """
    if not isinstance(value := native(given), Decimal | float):
        return None
    if isinstance(value, float):
        if not isfinite(value):
            return None
        shown = f"{value:.12g}"
        raise InputError(
            f"a float must be a whole number, as {value!r} is not exact; "
            f'write Decimal("{shown}"), or Decimal(str(x)) for a float x'
        )
    if not value.is_finite():
        return None
    if -int(value.as_tuple().exponent) > limits.MAX_DECIMAL_PLACES:
        raise InputError(
            f"{value!s:.30} has more than {limits.MAX_DECIMAL_PLACES} decimal places; make a "
            'Decimal from text, as in Decimal("8.10"), and round a quotient with round(x, 2)'
        )
    return value


def as_scaled(number: Number) -> Scaled:
    """Scale a number by as many decimal places as it is written with."""
    if isinstance(number, int):
        return Scaled(number, 0)
    places = max(-int(number.as_tuple().exponent), 0)
    numerator, denominator = number.as_integer_ratio()
    return Scaled(numerator * 10**places // denominator, places)


def unscaled(integer: int, places: int) -> Number:
    return Decimal(f"{integer}e-{places}") if places else integer


def as_text(number: Number) -> str:
    """Write a number in full, never with an exponent."""
    return f"{number:f}" if isinstance(number, Decimal) else str(number)


def scaled(term: Any, trim: bool = False) -> Scaled:
    """Scale a term's decimals to integers. A term without decimals stays the same object.

    With `trim`, trailing zeros are dropped, so that 8.1 and 8.10 give the same term.
    """
    if type(term) is Decimal:
        digits, places = as_scaled(term)
        while trim and places and digits % 10 == 0:
            digits, places = digits // 10, places - 1
        return Scaled(digits, places)
    if type(term) is not tuple or term[0] == "var":
        return Scaled(term, 0)
    op, parts = term[0], [scaled(each, trim) for each in term[1:]]
    most = max([each.places for each in parts])
    if not most:
        same = all(new.term is old for new, old in zip(parts, term[1:], strict=True))
        return Scaled(term if same else (op, *[each.term for each in parts]), 0)
    if op == "mul":
        return _checked((op, *[each.term for each in parts]), sum([x.places for x in parts]))
    if op in _SAME_PLACES or op in _COMPARISONS or op in ("floordiv", "div"):
        return Scaled((op, *[each.at(most) for each in parts]), most * (op in _SAME_PLACES))
    first, *rest = parts
    if op == "pow":
        if rest[0].places or not isinstance(exponent := rest[0].term, int) or exponent < 0:
            raise InputError("a power with a Decimal needs a constant whole exponent, 0 or more")
        return _checked((op, first.term, exponent), first.places * exponent)
    if op in ("if", "element") and not first.places:
        return Scaled((op, first.term, *[each.at(most) for each in rest]), most)
    if op == "element":
        raise InputError("an index is a whole number, not a Decimal")
    raise InputError("a Decimal is not true or false; compare it with something")


def with_decimals(term: Any, places: int) -> Any:
    """Undo `scaled`, by making the weights of the term's sum decimals."""
    if not places:
        return term
    parts = [
        unscaled(weight * part, places)
        if isinstance(part, int)
        else ("mul", unscaled(weight, places), part)
        for weight, part in weighted_parts(term)
    ]
    return ("add", *parts) if parts[1:] else parts[0]


def whole(term: Any) -> Any:
    """Scale a term that must be a whole number.

    The term may contain decimals only where they do not reach its value, as inside a comparison.
    """
    found, places = scaled(term, trim=True)
    if places:
        raise InputError("it must be a whole number, not a Decimal; count in a smaller unit")
    return found


def _checked(term: Any, places: int) -> Scaled:
    limits.check_limit(places, limits.MAX_PRODUCT_PLACES, "decimal places in a product")
    return Scaled(term, places)


def _times(term: Any, factor: int) -> Any:
    """Multiply the term's constants by the factor, so that tables and sums keep their form."""
    if factor == 1:
        return term
    match term:
        case int():
            return term * factor
        case ("mul", int(constant), *rest):
            return "mul", constant * factor, *rest
        case (("if" | "element") as op, first, *rest):
            return op, first, *[_times(each, factor) for each in rest]
    return "mul", factor, term
