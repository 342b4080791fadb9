"""Reading pandas objects by their labels, as their users expect. This never imports pandas."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from agilecsp.errors import InputError, caution
from agilecsp.problem.modelling.expression import Expression, Operand, Variable
from agilecsp.problem.terms.value_types import native


def items_of(items: Any, index: Operand) -> Any:
    """Prepare the items of an `element`.

    A Series becomes a mapping from its labels, or a list if the index can only be a position.
    """
    if _is_pandas(items, "DataFrame"):
        raise InputError("element takes one column of a DataFrame, such as frame['price']")
    if not _is_pandas(items, "Series"):
        return items
    labels, places = [native(label) for label in items.index], range(len(items))
    if labels == list(places):
        return list(items)
    keys = _values_of(index)
    are_labels = keys is not None and keys <= set(labels)
    are_places = keys is not None and all(isinstance(x, int) and x in places for x in keys)
    if not any(isinstance(label, int) for label in labels):
        if keys is None or all(isinstance(key, int) for key in keys):
            return list(items)
    elif are_places or not are_labels:
        by_place = are_places and not are_labels
        caution(
            f"element reads this Series by {'position' if by_place else 'label'}, and its labels "
            "are not its positions; write series.to_dict() for labels, or series.tolist() for "
            "positions"
        )
        if by_place:
            return list(items)
    if len(set(labels)) < len(labels):
        raise InputError("element: the Series repeats a label; write series.tolist() for positions")
    return dict(zip(labels, items, strict=True))


def by_label(items: Any, keys: Sequence[Any]) -> Any:
    """Turn a Series into a mapping, if any of these keys is among its labels."""
    is_labelled = _is_pandas(items, "Series") and any(key in items.index for key in keys)
    return items.to_dict() if is_labelled else items


def rows_of(rows: Any) -> Any:
    """The rows of a table. Iterating over a DataFrame would give the names of its columns."""
    if _is_pandas(rows, "DataFrame"):
        return (_Labelled(rows.columns, row) for row in rows.itertuples(index=False, name=None))
    return rows


def cells_of(row: Any, names: Sequence[str]) -> Any:
    """Turn a Series or a named tuple into a mapping, if its labels are the variables' names."""
    labels: Any
    if isinstance(row, _Labelled):
        labels = row.labels
    else:
        labels = row.index if _is_pandas(row, "Series") else getattr(row, "_fields", None)
    if labels is None or isinstance(row, Mapping):
        return row
    labels = [label.name if isinstance(label, Variable) else label for label in labels]
    if len(labels) == len(set(names)) and set(labels) == set(names):
        return dict(zip(labels, row, strict=True))
    for label, name in zip(labels, names, strict=False):
        if label != name and label in names:
            raise InputError(
                f"the column {label!r} stands in the place of {name!r}; "
                "name every column after its variable, or put them in the variables' order"
            )
    return row


class _Labelled(list[Any]):
    def __init__(self, labels: Iterable[Any], cells: Iterable[Any]) -> None:
        super().__init__(cells)
        self.labels = labels


def _values_of(index: Operand) -> set[Any] | None:
    """The values that the operand can take, or None for a compound expression."""
    if isinstance(index, Variable):
        return set(index.domain)
    return None if isinstance(index, Expression) else {native(index)}


def _is_pandas(thing: object, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get("pandas"), kind, ()))
