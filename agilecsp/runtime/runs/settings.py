"""The options of one run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf

from agilecsp.errors import InputError
from agilecsp.problem import Constraint, Problem
from agilecsp.runtime.agents.actor import Hook
from agilecsp.runtime.agents.agent import BaseAgent, PartyAgent
from agilecsp.runtime.knowledge.facts import check_order
from agilecsp.runtime.knowledge.holdings import Aims
from agilecsp.runtime.reports.events import Observer
from agilecsp.runtime.runs.delays import FAST, DelayPolicy


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `agilecsp.solve`, checked. The last three fields are internal."""

    algorithm: type[BaseAgent]
    label: str
    delay: DelayPolicy = FAST
    order: str = "max-degree"
    seed: int = 0
    fifo: bool = True
    prune: bool = True
    drain: bool = True
    roundtrip: bool = False
    timeout: float | None = None
    max_messages: int | None = None
    observer: Observer | None = None
    explain: bool = False
    solutions: int | None = None
    keep: Mapping[str, int] | None = None
    """For each variable that is to keep its value, the place of that value in its domain."""
    gap: float | None = None
    mediator: str | None = None
    word: Callable[[Constraint], str] = repr
    """Gives the text by which a conflict shows a constraint that has no name."""
    parties_by_default: bool = False
    """Whether `auto` chose an agent for each party, though one for each variable would do."""
    after_idle: Hook | None = None
    """Runs after each turn. A stream waits for its reader here, and a check tests its invariant."""

    @property
    def by_party(self) -> bool:
        """Whether an agent stands for a party, not for a variable."""
        return issubclass(self.algorithm, PartyAgent)

    def aims(self, problem: Problem) -> Aims:
        """The run's aims, as far as this problem or part shows them, without the payers."""
        sense = problem.objective.sense if problem.objective else 1 if problem.preferences else None
        return Aims(
            self.explain,
            (self.solutions or 1) > 1,
            self.keep is not None,
            sense,
            places=problem.places,
        )

    def __post_init__(self) -> None:
        check_order(self.order)
        if not isinstance(self.seed, int):
            raise InputError(f"the seed must be an integer, not {self.seed!r}")
        for name, limit in (("timeout", self.timeout), ("message limit", self.max_messages)):
            if limit is not None and not (isinstance(limit, int | float) and 0 < limit < 2**63):
                raise InputError(
                    f"the {name} must be a positive number below 2^63, not {limit!r:.40}"
                )
        for name in ("fifo", "prune", "drain", "roundtrip", "explain"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.solutions is not None and (type(self.solutions) is not int or self.solutions < 1):
            raise InputError(
                f"solutions must be a whole number, 1 or more, not {self.solutions!r:.40}"
            )
        if self.gap is not None and not (type(self.gap) in (int, float) and 0 <= self.gap < inf):
            raise InputError(
                f"the gap is a share of the optimum, such as 0.02 for 2%, not {self.gap!r:.40}"
            )
        if self.mediator is not None and not (isinstance(self.mediator, str) and self.mediator):
            raise InputError(f"the mediator is the name of a party, not {self.mediator!r:.40}")
        if self.observer is not None and not callable(self.observer):
            raise InputError(f"the observer must be a function of an Event, not {self.observer!r}")
        if self.algorithm.needs_fifo and not self.fifo:
            raise InputError(
                f"{self.label} needs FIFO links, so it cannot run with --no-fifo (fifo=False)"
            )
