"""Turns what a user states into constraints and terms that fit the problem's variables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from agilecsp.errors import InputError, suggest
from agilecsp.problem.checks.likely_mistakes import Review
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula, ImageFormula
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.modelling.decimals import as_decimal, scaled
from agilecsp.problem.modelling.expression import (
    Expression,
    Operand,
    Variable,
    is_collection,
    listed,
)
from agilecsp.problem.modelling.lowering import lower
from agilecsp.problem.terms.static_types import Sort
from agilecsp.problem.terms.term import Term, subterms
from agilecsp.problem.terms.typecheck import Notes, check_condition, sort_of_term
from agilecsp.problem.terms.value_types import native

Statement: TypeAlias = "Constraint | Expression | bool | Iterable[Statement]"


class Checker:
    """Resolves names and checks types, against the variables that its problem has declared."""

    def __init__(self, variables: Mapping[str, Variable], sorts: Mapping[str, Sort]) -> None:
        self._variables = variables
        self._sorts = sorts
        self._checked: dict[tuple[Term, tuple[Sort, ...]], tuple[Term, type[Formula], Notes]] = {}
        self._kept_notes: list[Notes] = []  # A review caches by their `id`, so they must live on.

    def constraints(self, statement: Any, review: Review | None) -> Iterator[Constraint]:
        """Yield the checked constraints of a statement, which may be a nested iterable."""
        if isinstance(statement, Expression):
            yield self.formula(statement, review)
        elif isinstance(statement, Constraint):
            for name in statement.scope:
                if name not in self._variables:
                    raise InputError(f"unknown variable {name!r}{suggest(name, self._variables)}")
            if isinstance(statement, Formula):
                kind = self._check(statement.term, statement.scope)[1]
                if kind is ImageFormula:
                    statement = kind(statement.scope, statement.term, statement.written)
            elif isinstance(statement, Global):
                statement.check(self._sorts)
            if review:
                review.constraint(statement)
                if isinstance(statement, Cumulative):
                    for term in (term for task in statement.tasks for term in task):
                        if isinstance(term, tuple) and term[0] != "var":
                            self._reviewed(term, statement.scope, review)
            yield statement
        elif is_collection(statement):
            for item in listed(statement, "") if isinstance(statement, Mapping) else statement:
                yield from self.constraints(item, review)
        elif isinstance(truth := native(statement), bool):
            if review:
                review.truth(truth)
            yield Formula((), truth)
        else:
            hint = "; wrap it in predicate(function, variables)" if callable(statement) else ""
            raise InputError(f"{statement!r:.60} is not a constraint{hint}")

    def formula(self, expression: Expression, review: Review | None) -> Formula:
        written, scope = self._written(expression)
        term, kind, notes = self._check(written, scope)
        if notes and review:
            review.formula(term, scope, notes)
        return kind(scope, term, None if term == written else written)

    def number(self, expression: object, review: Review | None) -> tuple[Term, list[str]]:
        """Check an objective, and return its term and scope. The term keeps its decimals."""
        expression = as_decimal(expression) or native(expression)
        if not isinstance(expression, Expression | int | Decimal):
            hint = "; write sum(...)" if is_collection(expression) else ""
            if isinstance(expression, str) and expression in self._variables:
                hint = f"; for the variable, write {expression} without quotes"
            raise InputError(f"{expression!r:.60} is not an expression{hint}")
        term, scope = self._written(expression)
        sort = self._reviewed(scaled(term).term, scope, review)
        if sort.strings or sort.kind:
            hint = "; count in a unit, as in (end - start) // timedelta(minutes=1)"
            raise InputError(f"an objective is a number, not {sort}{hint * bool(sort.kind)}")
        return term, scope

    def _reviewed(self, term: Term, scope: Sequence[str], review: Review | None) -> Sort:
        """Check a term, which need not be a condition, and return its static type."""
        notes: Notes = []
        sort = sort_of_term(term, scope, [self._sorts[name] for name in scope], notes)
        if notes and review:
            self._kept_notes.append(notes)
            review.formula(term, scope, notes)
        return sort

    def _written(self, expression: Operand) -> tuple[Term, list[str]]:
        term, variables = lower(expression, self._variables)
        for variable in variables:
            if self._variables.get(variable.name) is not variable:
                raise InputError(f"variable {variable.name!r} belongs to another problem")
        return term, [variable.name for variable in variables]

    def _check(self, term: Term, scope: Sequence[str]) -> tuple[Term, type[Formula], Notes]:
        """Type-check a condition, once for each combination of its variables' sorts.

        Returns the one stored copy of the term, with its decimals scaled to integers, then the
        class that evaluates the term, and the notes for a `Review`.
        """
        key = term, tuple([self._sorts[name] for name in scope])
        checked = self._checked.get(key)
        if checked is None:
            term, places = scaled(term, trim=True)
            if places:
                raise InputError("a Decimal is not true or false; compare it with something")
            try:
                notes = check_condition(term, scope, key[1])
            except InputError as error:
                quoted = [x for x in subterms(term) if isinstance(x, str) and x in self._variables]
                hint = f"; for the variable, write {quoted[0]} without quotes" if quoted else ""
                raise InputError(f"{error}{hint}") from None
            by_images = any(sort.kind for _, sorts in notes for sort in sorts)
            checked = self._checked[key] = term, ImageFormula if by_images else Formula, notes
        return checked
