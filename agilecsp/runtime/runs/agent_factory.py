"""Building the agents of a run, each with what it may know and nothing else."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from agilecsp.errors import InputError
from agilecsp.problem import Problem
from agilecsp.runtime.agents.actor import Actor, Routine
from agilecsp.runtime.agents.agent import Agent, BaseAgent, Outbox, PartyAgent
from agilecsp.runtime.agents.handlers import Handlers
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.holdings import PartyNetwork
from agilecsp.runtime.knowledge.network import Network
from agilecsp.runtime.reports.observed import ObservedParty, ObservedVariable
from agilecsp.runtime.reports.result import Reason
from agilecsp.runtime.runs.delayed_links import DelayedLinks
from agilecsp.runtime.runs.delays import FAST, between_parties
from agilecsp.runtime.runs.settings import Settings
from agilecsp.runtime.runs.turn_limit import TurnLimit

AnyNetwork = Network | PartyNetwork


def network_of(problem: Problem, settings: Settings) -> AnyNetwork:
    order, seed = settings.order, settings.seed
    if not settings.by_party:
        if problem.resources:
            raise InputError(f"{settings.label} cannot share a resource; agile-party can")
        return Network.of(problem, order, seed)
    aims, kept = settings.aims(problem), settings.keep or {}
    return PartyNetwork.of(problem, order, seed, aims, kept, settings.mediator)


def delayed_links(network: AnyNetwork, settings: Settings) -> DelayedLinks | None:
    """None if no message is delayed."""
    if (policy := settings.delay) is FAST:
        return None
    if isinstance(network, PartyNetwork):
        known = [each.variables.values() for each in network.holdings.values()]
        policy = between_parties(policy, {each.name: each.owner for each in chain(*known)})
    return DelayedLinks(network.facts, replace(settings, delay=policy))


def make_actor(
    id: int,
    network: AnyNetwork,
    settings: Settings,
    handlers: Handlers,
    outbox: Outbox,
    clock: Clock,
    stop: Callable[[Reason], None] | None = None,
) -> Actor:
    algorithm, facts = settings.algorithm, network.facts

    def make_agent(outbox: Outbox) -> BaseAgent:
        if isinstance(network, Network):
            assert issubclass(algorithm, Agent)
            constraints = network.local_constraints(id, clock)
            if algorithm.optimises:
                network.add_costs(id, constraints)
            return algorithm(id, facts, constraints, outbox, settings.seed)
        assert issubclass(algorithm, PartyAgent)
        return algorithm(id, facts, network.holdings[facts.names[id]], clock, outbox, settings.seed)

    routine = Routine(handlers, settings.prune, settings.drain, settings.after_idle)
    if stop is not None and settings.by_party and settings.max_messages:
        outbox = TurnLimit(outbox, clock, settings, stop)
        routine = routine._replace(after_idle=outbox.after_idle)
    if (observer := settings.observer) is None:
        return Actor(make_agent(outbox), clock, routine)
    if isinstance(network, Network):
        return ObservedVariable(make_agent, clock, routine, network.domains, outbox, observer)
    variables = network.holdings[facts.names[id]].variables
    domains = {name: variable.domain for name, variable in variables.items()}
    return ObservedParty(make_agent, clock, routine, domains, outbox, observer)
