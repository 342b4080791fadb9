"""Agents that compute on whole tables of costs, which grow exponentially with their scope."""

from typing import Annotated

from pydantic import Field

from agilecsp.errors import InputError
from agilecsp.runtime.agents.agent import Agent, Outbox
from agilecsp.runtime.knowledge.constraints import LocalConstraints
from agilecsp.runtime.knowledge.facts import Facts


class TableAgent(Agent):
    """Refuses too large a table in its constructor, so that the run fails before it starts."""

    optimises = True

    max_table: Annotated[int, Field(ge=1)] = 10_000_000
    """The most cells in one table."""

    def __init__(
        self, id: int, facts: Facts, constraints: LocalConstraints, outbox: Outbox, seed: int
    ) -> None:
        super().__init__(id, facts, constraints, outbox, seed)
        for variable, cells in self.planned_tables():
            if cells > self.max_table:
                size = f"{cells:,}" if cells < 10**15 else "more than 10^15"
                raise InputError(
                    f"the algorithm needs a table of {size} cells at {facts.names[variable]}, and "
                    f"its limit is max_table={self.max_table}; raise that parameter, or use "
                    "afb, mgm or agile-party, which need no tables"
                )

    def planned_tables(self) -> list[tuple[int, int]]:
        """The tables to check against `max_table`, as pairs of a variable and a number of cells."""
        raise NotImplementedError
