"""Chooses the engine for each query: the first in a list that can take the query."""

from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.engines.cp_sat.engine import CpSatEngine
from agilecsp.solver.engines.elimination import EliminationEngine
from agilecsp.solver.engines.interface import Answer, Engine, Query
from agilecsp.solver.engines.listing import ListingEngine
from agilecsp.solver.engines.sat import SatEngine
from agilecsp.solver.model.model import Model
from agilecsp.solver.steps import Steps, TooLarge


class Usage(Enum):
    """What kind of queries an engine is going to get. That decides which engines are tried."""

    ANYTHING = auto()
    MANY_PRICES = auto()
    """The same model with ever new weights, which repays making tables for variable elimination."""
    GROWING_DECISION = auto()
    """Any plan will do, and constraints keep being added.

    The SAT engine suits this, because it keeps what it has learned from one query to the next.
    """


class EngineFactory:
    """Builds one party's engines, and adds up their work."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.checks = 0
        self.effort = 0.0

    def engine(self, model: Model, usage: Usage = Usage.ANYTHING) -> "BestEngine":
        return BestEngine(model, self, usage)


class BestEngine:
    """An engine that passes each query to the first of several engines that can take it.

    Tiny queries are answered by trying every row, and most others go to CP-SAT. The SAT engine
    takes what CP-SAT cannot, such as Python functions on many rows, and numbers beyond 52 bits.
    """

    def __init__(self, model: Model, factory: EngineFactory, usage: Usage) -> None:
        self._factory = factory
        self._engines: list[Engine] = [ListingEngine(model)]
        if usage is Usage.MANY_PRICES:
            self._engines.append(EliminationEngine(model))
        if usage is not Usage.GROWING_DECISION:
            self._engines.append(CpSatEngine(model, factory.seed))
        self._engines.append(SatEngine(model, factory.seed))

    def require(self, constraints: Sequence[Constraint]) -> None:
        for engine in self._engines:
            engine.require(constraints)

    def solve(self, query: Query) -> Steps[Answer]:
        for engine in self._engines[:-1]:
            with suppress(TooLarge):
                return (yield from self._counted(engine, query))
        return (yield from self._counted(self._engines[-1], query))

    def _counted(self, engine: Engine, query: Query) -> Steps[Answer]:
        """Solve the query with this engine, and add the work to the factory's counters."""
        before = engine.checks
        answer = yield from engine.solve(query)
        self._factory.checks += engine.checks - before
        self._factory.effort += answer.effort
        return answer
