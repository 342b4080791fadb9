"""Checking the agents' final values before they are called a solution."""

from collections.abc import Iterable, Mapping

from agilecsp.errors import AgileCspError, RunError
from agilecsp.problem import Problem
from agilecsp.problem.constraints.base import violation
from agilecsp.problem.constraints.formula import Predicate
from agilecsp.problem.terms.value_types import Value
from agilecsp.runtime.agents.agent import Agent, BaseAgent, PartyAgent
from agilecsp.runtime.agents.pace import pace_of_this_loop


class DeadlockError(RunError):
    """The agents fell silent, and some have no value."""


class FalseSolutionError(RunError):
    """The agents fell silent on values that break a constraint."""


class FalseOptimumError(RunError):
    """The agents of a complete algorithm fell silent on a solution that is not the best."""

    def __init__(self) -> None:
        super().__init__(
            "the agents fell silent on a solution that is worse than one they had held; a complete "
            "algorithm must end on the best, and any other must set `complete = False`"
        )


class FalseUnsatError(RunError):
    """An agent declared that there is no solution, though the agents had held one."""

    def __init__(self) -> None:
        super().__init__(
            "an agent called declare_unsat, though the agents had held a solution; to say that "
            "there is no better one, take the best values and fall silent"
        )


def held_indices(agent: BaseAgent) -> dict[str, int] | None:
    """The place of each of the agent's values in its domain, by name. None if it has no value."""
    if isinstance(agent, PartyAgent) and agent.indices is not None:
        return dict(agent.indices)
    if not isinstance(agent, Agent) or agent.value is None:
        return None
    name = agent.facts.names[agent.id]
    if agent.value not in range(agent.facts.domain_sizes[agent.id]):
        raise FalseSolutionError(f"{name} ended on {agent.value!r}, not an index of its domain")
    return {name: agent.value}


def final_indices(agents: Iterable[BaseAgent]) -> dict[str, int]:
    indices: dict[str, int] = {}
    for agent in agents:
        if (held := held_indices(agent)) is None:
            name = agent.facts.names[agent.id]
            raise DeadlockError(f"deadlock: no message is under way, and {name} has no value")
        indices.update(held)
    return indices


async def check_constraints(problem: Problem, values: Mapping[str, Value]) -> None:
    """Raise an error unless the values meet every constraint and resource.

    Preferences that are Python functions are called too, since a solver may have passed over an
    error that one of them raises.
    """
    pace = pace_of_this_loop()
    preferred = [(x.name, each) for x in problem.preferences for each in x.constraints]
    preferred = [(name, each) for name, each in preferred if isinstance(each, Predicate)]
    for is_hard, constraints in (True, problem.named_constraints()), (False, iter(preferred)):
        for label, constraint in constraints:
            try:
                text = violation(label, constraint, values)
            except AgileCspError:
                raise
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                what = label or f"{constraint!r:.200}"
                raise RunError(f"{what} failed on the solution: {cause}") from error
            if text and is_hard:
                raise FalseSolutionError(f"the agents ended on a false solution: {text}")
            if pace.spent():
                await pace.rest()
    for resource in problem.resources.values():
        for text in resource.violations(values):
            raise FalseSolutionError(f"the agents ended on a false solution: {text}")


async def checked_solution(problem: Problem, agents: Iterable[BaseAgent]) -> dict[str, Value]:
    """The agents' values by name, in the problem's order."""
    indices = final_indices(agents)
    values = {name: each.domain[indices[name]] for name, each in problem.variables.items()}
    await check_constraints(problem, values)
    return values
