"""Hostile message schedules, as delay policies."""

from collections.abc import Callable, Sequence
from itertools import count
from random import Random

from agilecsp.runtime.runs.delays import FAST, DelayPolicy, Exponential, Transit, Uniform

_STALL = 300
"""Long enough, in checks, for the other agents of a small problem to finish all that they can."""


def _starved_agent(random: Random, names: Sequence[str]) -> DelayPolicy:
    """The messages to one agent, or from it, or both, are very slow."""
    starved = random.choice(names)
    deaf, mute = random.choice([(True, False), (False, True), (True, True)])

    def delay(transit: Transit, random: Random) -> float:
        hit = (deaf and transit.recipient == starved) or (mute and transit.sender == starved)
        return random.uniform(0, _STALL if hit else 2)

    return delay


def _stalled_link(random: Random, names: Sequence[str]) -> DelayPolicy:
    """One link is very slow. It is among the first to be used, so that it matters to the run."""
    victim = random.randrange(2 * len(names))
    links: dict[tuple[str, str], int] = {}

    def delay(transit: Transit, random: Random) -> float:
        link = links.setdefault((transit.sender, transit.recipient), len(links))
        return random.uniform(0, _STALL) if link == victim else 0

    return delay


def _instant_or_long(random: Random, names: Sequence[str]) -> DelayPolicy:
    """Each link has no delay or a long delay, so that some agents can loop while no time passes."""
    slow_share = random.choice([0.1, 0.3, 0.6])
    links: dict[tuple[str, str], float] = {}

    def delay(transit: Transit, random: Random) -> float:
        link = (transit.sender, transit.recipient)
        if link not in links:
            links[link] = random.uniform(0, _STALL) if random.random() < slow_share else 0
        return links[link]

    return delay


def _seldom_late(random: Random, names: Sequence[str]) -> DelayPolicy:
    """A few messages, on any link, have a long delay. The other messages have none."""
    late_share = random.choice([0.02, 0.1])
    return lambda _, random: random.uniform(0, _STALL) if random.random() < late_share else 0


def _bursts(random: Random, names: Sequence[str]) -> DelayPolicy:
    """Each agent gets its messages in bursts, at a period of its own."""
    periods = {name: random.choice([5, 20, 100]) for name in names}
    return lambda transit, _: periods[transit.recipient] - transit.time % periods[transit.recipient]


def _newest_first(random: Random, names: Sequence[str]) -> DelayPolicy:
    """Messages are held for a while, and then come out in reverse."""
    window, spacing = random.choice([4, 16, 64]), random.choice([1, 10])
    sent = count()
    release = 0

    def delay(transit: Transit, _: Random) -> float:
        nonlocal release
        place = next(sent) % window
        if place == 0:
            release = transit.time + window * spacing
        return max(release - place * spacing - transit.time, 1)

    return delay


Schedule = Callable[[Random, Sequence[str]], DelayPolicy]

SCHEDULES: dict[str, Schedule] = {
    "no delay": lambda *_: FAST,
    "uniform delays": lambda random, _: Uniform(0, random.choice([3, 30, 300])),
    "exponential delays": lambda random, _: Exponential(random.choice([3, 30])),
    "one starved agent": _starved_agent,
    "one stalled link": _stalled_link,
    "instant and slow links": _instant_or_long,
    "instant and late messages": _seldom_late,
    "bursts": _bursts,
    "newest first": _newest_first,
}

NEEDS_OVERTAKING = "newest first"
