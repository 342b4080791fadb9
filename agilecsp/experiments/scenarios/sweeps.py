"""Sweeps: an entry with lists of values stands for every combination, each with its own label."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

from agilecsp.errors import InputError
from agilecsp.experiments.scenarios.schema import Listed, check_distinct, validated
from agilecsp.formats.structured import Table, check_keys

MAX_COMBINATIONS = 10_000

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")


def sweep(parameters: Mapping[str, object], place: str, annotation: Any) -> list[Table]:
    """Every combination of the parameters, each a value of that type or a list of such values."""
    axes = {}
    for name, values in parameters.items():
        axes[name] = validated(Listed[annotation], values, f"{place}: {name}")
        check_distinct(axes[name], f"{place}: {name}")
    if (count := prod(map(len, axes.values()))) > MAX_COMBINATIONS:
        raise InputError(
            f"{place}: {count:,} combinations are over the limit of {MAX_COMBINATIONS:,}"
        )
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def spell(name: str, parameters: Mapping[str, object]) -> str:
    """A label such as `random n=20 p2=0.5`."""
    return " ".join([name, *(f"{key}={value}" for key, value in parameters.items())])


def placeholders(
    texts: Iterable[str], entry: Table, keys: Collection[str], place: str
) -> list[str]:
    """List the `{name}` placeholders in the texts, and check that the entry gives values to each.

    `keys` are the entry's reserved keys, which cannot be placeholders.
    """
    names = list(dict.fromkeys(name for each in texts for name in _PLACEHOLDER.findall(each)))
    for name in names:
        if name in keys:
            raise InputError(f"{place}: {{{name}}} is a reserved key; choose another name")
        if name not in entry:
            check_keys(entry, [*keys, *names], place)  # Report a mistyped name first.
            raise InputError(f"{place}: {{{name}}} has no values; add `{name} = [10, 100]`")
    return names


def fill(template: str, values: Mapping[str, object]) -> str:
    return _PLACEHOLDER.sub(
        lambda placeholder: str(values.get(placeholder[1], placeholder[0])), template
    )


def label(template: str, values: Mapping[str, object]) -> str:
    """Fill the template's placeholders, and append the values that have no placeholder."""
    unnamed = {name: value for name, value in values.items() if f"{{{name}}}" not in template}
    return spell(fill(template, values), unnamed)
