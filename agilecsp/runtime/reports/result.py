"""What a run returns."""

from dataclasses import asdict, dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from agilecsp.errors import caution
from agilecsp.problem.modelling.decimals import Number, as_text
from agilecsp.problem.terms.value_types import Value, plain
from agilecsp.runtime.reports.display import first_values, table_html

Status = Literal["sat", "unsat", "unknown"]
Reason = Literal["timeout", "max_messages", "interrupted", "gave_up"]

_MOST_LISTED = 12


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """The counters of a run. Equal runs compare equal, however long they took."""

    messages: int = 0
    """The messages between different owners, counted once for each recipient."""
    messages_by_type: dict[str, int] = field(default_factory=dict)
    search_messages: int = 0
    """The `messages` that are not `closing_messages`."""
    closing_messages: int = 0
    """The `messages` that only detect or announce the end of the run."""
    internal_messages: int = 0
    """The messages between agents of one owner."""
    system_messages: int = 0
    """The messages of a live run's handshake and termination detection."""
    bytes: int = 0
    max_message_bytes: int = 0
    checks: int = 0
    nccc: int = 0
    """Non-concurrent constraint checks."""
    enccc: int = 0
    """The virtual time at the end: checks plus delays."""
    work: int = 0
    """Operations that are not checks: tests of nogoods, and ratings of agents for an order."""
    nc_work: int = 0
    """Non-concurrent work. Added to `nccc`, it gives the generic NCCCs."""
    steps: int = 0
    """Concurrent steps: the longest chain of turns in which an agent reads and decides."""
    counters: dict[str, int] = field(default_factory=dict)
    """What the algorithm counts itself, such as `nogoods_removed` by reordering."""
    seconds: float = field(default=0.0, compare=False)


@dataclass(frozen=True, kw_only=True)
class Conflict:
    """Constraints that cannot hold together."""

    constraints: list[str]
    """Their names, or their text if they have no name. In `join`, only this party's."""
    parties: list[str]
    """The owners of the variables in those constraints."""
    minimal: bool
    """Whether it is proved that without any one of them the others can hold."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer of a run, and what it cost."""

    status: Status
    assignment: dict[str, Value] | None
    """A checked solution if the status is `sat`, and otherwise None."""
    algorithm: str
    seed: int
    metrics: Metrics
    reason: Reason | None = None
    """What ended the run early, if it is `unknown` or has only the best plan so far."""
    conflict: Conflict | None = None
    """With `explain=True` and the status `unsat`: constraints that cannot hold together."""
    assignments: list[dict[str, Value]] | None = None
    """With `solutions=K`: up to K different solutions, of which `assignment` is the first."""
    exhausted: bool = False
    """Whether it is proved that there are no other `assignments`."""
    objective: Number | None = None
    """The objective of `assignment`, made worse by the weights of the broken preferences."""
    optimal: bool = False
    """Whether it is proved that no solution is better. With `keep`, fewer changes come first."""
    bound: Number | None = None
    """A proved bound that no plan's objective beats. It equals an optimal `objective`."""
    confirmed: bool = True
    """In `join`, true only if this party knows that all parties report this same answer."""
    plan_id: str | None = field(default=None, compare=False)
    """In `join`, names the plan: the values of parties that have the same id fit together."""
    costs: dict[str, Number] | None = None
    """Each party's share of `objective`, from the terms and the broken preferences that read only
    its variables. In `join`, only this party's."""
    broken: list[str] | None = None
    """The names of the preferences that do not hold. In `join`, only those that this party has."""
    _version: int = field(default=1, repr=False, compare=False)
    """2 if the run was asked for any of the fields from `conflict` to `bound`."""

    def __bool__(self) -> bool:
        """Always true, since programs write `if result:` to tell a result from None."""
        if self.status != "sat":
            caution(
                f"a Result counts as true although it is {self.status}; "
                'write result.status == "sat", or result is not None'
            )
        return True

    def to_dict(self) -> dict[str, Any]:
        """The object that `agilecsp solve --json` prints."""
        data = {
            "status": self.status,
            "assignment": self.assignment and _plain(self.assignment),
            "algorithm": self.algorithm,
            "seed": self.seed,
            "metrics": asdict(self.metrics),
            "reason": self.reason,
            "confirmed": self.confirmed,
            **({"plan_id": self.plan_id} if self.plan_id else {}),
        }
        answers: dict[str, Any] = {
            "conflict": self.conflict and asdict(self.conflict),
            "assignments": None if self.assignments is None else [*map(_plain, self.assignments)],
            "exhausted": self.exhausted,
            "objective": _exact(self.objective),
            "optimal": self.optimal,
            "bound": _exact(self.bound),
        }
        if self.costs is not None:
            costs = {party: _exact(cost) for party, cost in self.costs.items()}
            answers |= {"costs": costs, "broken": self.broken}
        # Readers of versions 1 and 2 take every `sat` for a plan that all parties hold, and every
        # objective for an integer.
        is_unconfirmed = self.status == "sat" and not self.confirmed
        has_decimals = isinstance(self.objective, Decimal) or isinstance(self.bound, Decimal)
        version = 3 if is_unconfirmed or has_decimals else self._version
        return {**data, **(answers if version > 1 else {}), "version": version}

    def _repr_html_(self) -> str:
        """A small table, for notebooks."""
        status = f"{self.status} ({self.reason})" if self.reason else self.status
        rows = {"status": status, "assignment": first_values(self.assignment or {})}
        if self.conflict is not None:
            rows["conflict"] = "; ".join(self.conflict.constraints[:30])
        return table_html(rows | answer_rows(self) | cost_rows(self))


def _plain(assignment: dict[str, Value]) -> dict[str, object]:
    return {name: plain(value) for name, value in assignment.items()}


def _exact(number: Number | None) -> int | str | None:
    """A decimal is written as text, because readers of JSON would round it to a float."""
    return number if number is None or isinstance(number, int) else as_text(number)


def gap_in_words(objective: Number, bound: Number) -> str:
    """The optimality gap as a percentage, rounded up. It is empty while the optimum may be 0."""
    a, b = Fraction(objective), Fraction(bound)
    if a * b <= 0:
        return ""
    hundredths = -(-10_000 * abs(a - b) // min(abs(a), abs(b)))
    return f" (gap {hundredths // 100:,}.{hundredths % 100:02}%)"


def answer_rows(result: Result) -> dict[str, str]:
    """How good the answer is, as labelled lines for people."""
    rows = {}
    if result.plan_id is not None:
        state = "confirmed by all" if result.confirmed else "NOT CONFIRMED; compare with the others"
        rows["plan id"] = f"{result.plan_id} ({state})"
    if result.objective is not None:
        proof = "optimal" if result.optimal else "the best so far"
        rows["objective"] = f"{result.objective:,} ({proof})"
        if result.bound is not None and not result.optimal:
            rows["bound"] = f"{result.bound:,}{gap_in_words(result.objective, result.bound)}"
    costs = result.costs or {}
    if paying := [f"{party} {cost:,}" for party, cost in costs.items() if cost or len(costs) == 1]:
        rows["costs"] = _first_few(paying)
    if result.broken:
        rows["broken"] = _first_few(result.broken)
    if result.assignments:
        extent = "all that there are" if result.exhausted else "there may be more"
        rows["solutions"] = f"{len(result.assignments):,} ({extent})"
    if result.conflict is not None:
        rows["parties"] = ", ".join(result.conflict.parties)
    return rows


def _first_few(texts: list[str]) -> str:
    more = len(texts) - _MOST_LISTED
    return "; ".join(texts[:_MOST_LISTED]) + (f"; and {more:,} more" if more > 0 else "")


def cost_rows(result: Result) -> dict[str, str]:
    """What the run cost, as labelled lines for people."""
    metrics = result.metrics
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in metrics.messages_by_type.items())
    rows = {
        "algorithm": f"{result.algorithm}, seed {result.seed}",
        "messages": f"{metrics.messages:,}" + (f" ({kinds})" if kinds else ""),
        "internal": metrics.internal_messages and f"{metrics.internal_messages:,} messages",
        "system": metrics.system_messages and f"{metrics.system_messages:,} messages",
        "bytes": f"{metrics.bytes:,} (longest message {metrics.max_message_bytes:,})",
        "checks": f"{metrics.checks:,}",
        "nccc": f"{metrics.nccc:,}",
        "enccc": f"{metrics.enccc:,}",
        "seconds": f"{metrics.seconds:.3f}",
    }
    return {label: text for label, text in rows.items() if text}
