"""What the rounds of a run have found so far, and the `Result` that this makes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from agilecsp.problem import Constraint, Problem, Value
from agilecsp.problem.constraints.formula import warn_of_cost_functions
from agilecsp.problem.modelling.decimals import Number, unscaled
from agilecsp.problem.parties.cost_breakdown import broken_preferences, costs_by_party
from agilecsp.problem.problem import Part
from agilecsp.runtime.agents.agent import RoundReport
from agilecsp.runtime.knowledge.holdings import Aims
from agilecsp.runtime.reports.events import Event, Observer, notify, wants_bounds
from agilecsp.runtime.reports.result import Conflict, Metrics, Reason, Result
from agilecsp.runtime.runs.settings import Settings


class Summary(NamedTuple):
    """What all parties learn of a round."""

    cost: int | None = None
    parties: tuple[str, ...] | None = None
    """The parties in the conflict, or None if the round has found a solution."""
    minimal: bool = False
    final: bool = False
    bound: int | None = None
    repeats: bool = False

    @classmethod
    def of(cls, reports: Mapping[str, RoundReport]) -> "Summary":
        if all(each.blamed is None for each in reports.values()):
            news = (x for x in reports.values() if x.cost is not None or x.final or x.repeats)
            told = next(news, RoundReport())
            return cls(told.cost, final=told.final, bound=told.bound, repeats=told.repeats)
        involved = tuple(sorted([party for party, each in reports.items() if each.involved]))
        minimal = all(each.minimal for each in reports.values())
        return cls(None, involved, minimal, all(each.final for each in reports.values()))


@dataclass
class _Round:
    values: dict[str, Value] = field(default_factory=dict)
    blamed: list[RoundReport] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)


class Findings:
    """The outcome of each round, counted from 1.

    Parties in one process may share one `Findings`, to which each adds what it knows.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.aims = settings.aims(problem)
        """In a `join`, this is replaced once the other parties' aims are known."""
        self.settled = 0
        """The last round whose outcome all parties have."""
        self._problem = problem
        self._settings = settings
        self._rounds: dict[int, _Round] = {}
        self._noted = 0
        self._reported_bound: Number | None = None

    @property
    def has_rounds(self) -> bool:
        """Whether the run may have several rounds: it optimises, explains or lists solutions."""
        return self.aims != Aims() or self._settings.solutions is not None

    @property
    def objective(self) -> Number | None:
        """The objective of the last settled solution."""
        return self._objective() if self.settled else None

    def note_values(self, number: int, values: Mapping[str, Value]) -> None:
        self._rounds.setdefault(number, _Round()).values.update(values)

    def note_report(self, number: int, report: RoundReport) -> None:
        self._rounds.setdefault(number, _Round()).blamed.append(report)

    def note_summary(self, number: int, summary: Summary) -> None:
        self._rounds.setdefault(number, _Round()).summary = summary
        self._noted = max(self._noted, number)

    def can_end_on(self, number: int) -> bool:
        """Whether that round is noted in full, and not outdated."""
        return self.settled <= number <= self._noted

    def wants_more(self, number: int) -> bool:
        """Whether another round follows this one."""
        if (summary := self._rounds[number].summary).parties is not None:
            return not summary.final
        if summary.final or self._is_close_enough(summary):
            return False
        return self.aims.optimises or number < (self._settings.solutions or 1)

    def settle(self, number: int, time: int = 0) -> None:
        """Report the solutions up to that round, and drop the rounds that it outdates."""
        observer = self._settings.observer if self.has_rounds else None
        while self.settled < number:
            self.settled += 1
            if not self.aims.lists or self._rounds[self.settled].summary.parties is not None:
                self._rounds.pop(self.settled - 1, None)
            if observer is not None and self._rounds[self.settled].summary.parties is None:
                self._report(observer, time)

    def result(self, refuted: bool, reason: Reason | None, metrics: Metrics) -> Result:
        """The result of the settled rounds. `refuted` says that no further solution exists."""
        preferred = [
            each for preference in self._problem.preferences for each in preference.constraints
        ]
        warn_of_cost_functions([*self._problem.constraints, *preferred])
        settings, last = self._settings, self._rounds[self.settled] if self.settled else None
        conflict = self._conflict(last) if last and last.summary.parties is not None else None
        solved = last is not None and conflict is None
        numbers = range(1 if self.aims.lists else self.settled, self.settled + 1)
        found = [self._assignment(number) for number in numbers] if solved else []
        no_more = refuted or conflict is not None
        summary = last.summary if last else Summary()
        is_tight = summary.bound is not None and summary.bound == summary.cost
        optimal = solved and self.aims.optimises and (refuted or is_tight)
        if solved and summary.final and not (optimal or self._is_close_enough(summary)):
            reason = reason or "gave_up"
        return Result(
            status="sat" if solved else "unsat" if no_more else "unknown",
            assignment=found[0] if found else None,
            algorithm=settings.label,
            seed=settings.seed,
            metrics=metrics,
            reason=reason,
            conflict=conflict,
            assignments=None if settings.solutions is None else found,
            exhausted=settings.solutions is not None
            and no_more
            and not (solved and self.aims.optimises),
            objective=self._objective() if solved else None,
            optimal=optimal,
            bound=self._signed(summary.cost if optimal else summary.bound),
            costs=self._costs(last.values) if last and solved else None,
            broken=broken_preferences(self._problem, last.values, settings.word)
            if last and solved
            else None,
            _version=2 if self.has_rounds else 1,
        )

    def _assignment(self, number: int) -> dict[str, Value]:
        values = self._rounds[number].values
        names = self._problem.own if isinstance(self._problem, Part) else self._problem.variables
        return {name: values[name] for name in names if name in values}

    def _objective(self) -> Number | None:
        return self._signed(self._rounds[self.settled].summary.cost)

    def _signed(self, cost: int | None) -> Number | None:
        sense = self.aims.sense
        return None if cost is None or sense is None else unscaled(sense * cost, self.aims.places)

    def _costs(self, values: Mapping[str, Value]) -> dict[str, Number] | None:
        if (sense := self.aims.sense) is None:
            return None
        totals = costs_by_party(self._problem, values, self.aims.places)
        return {party: unscaled(sense * total, self.aims.places) for party, total in totals.items()}

    def _is_close_enough(self, summary: Summary) -> bool:
        """Whether the cost is within the `gap` of the optimum, wherever above the bound that is."""
        cost, bound = summary.cost, summary.bound
        if cost is None or bound is None:
            return False
        nearest_to_zero = max(bound, -cost, 0)
        return cost - bound <= Fraction(str(self._settings.gap or 0)) * nearest_to_zero

    def _report(self, observer: Observer, time: int) -> None:
        summary = self._rounds[self.settled].summary
        value, bound = self._signed(summary.cost), self._signed(summary.bound)
        if not summary.repeats:
            found = self._assignment(self.settled)
            notify(
                observer, Event("solution", time, "", value=value, assignment=found, bound=bound)
            )
        elif bound not in (None, self._reported_bound) and wants_bounds(observer):
            notify(observer, Event("bound", time, "", value=value, bound=bound))
        self._reported_bound = bound

    def _conflict(self, last: _Round) -> Conflict:
        blamed = [each for report in last.blamed for each in report.blamed or ()]
        names = {name for name, _ in blamed if name}
        named = [name for name, _ in self._problem.named_constraints() if name and name in names]
        unnamed = self._words([each for name, each in blamed if name is None])
        return Conflict(
            constraints=[*dict.fromkeys(named + sorted(names)), *unnamed],
            parties=list(last.summary.parties or ()),
            minimal=last.summary.minimal,
        )

    def _words(self, unnamed: Sequence[Constraint]) -> list[str]:
        """The text of each constraint. Different ones that read alike get `#1`, `#2` and so on."""
        word = self._settings.word
        texts = {(each.scope, each.relation()): word(each) for each in unnamed}
        scopes = {scope for scope, _ in texts}
        alike: dict[str, dict[Hashable, int]] = {text: {} for text in texts.values()}
        for name, each in self._problem.named_constraints():
            if name is None and each.scope in scopes and (text := word(each)) in alike:
                alike[text].setdefault((each.scope, each.relation()), len(alike[text]) + 1)
        return [
            f"{text} #{alike[text][key]}" if len(alike[text]) > 1 else text
            for key, text in texts.items()
        ]
