"""Delay policies: how long a message between two owners is under way, in checks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isfinite
from random import Random
from typing import NamedTuple

from agilecsp.errors import InputError, suggest
from agilecsp.problem.terms.value_types import native
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.runs.plugins import load_plugin, plugin_names


class Transit(NamedTuple):
    """One message on its way to one recipient."""

    sender: str
    recipient: str
    sender_owner: str
    recipient_owner: str
    message: Message
    size: int
    """The message's encoded size in bytes."""
    time: int
    """The virtual time at which the message was sent."""


DelayPolicy = Callable[[Transit, Random], float]
"""Any function of a transit and the run's seeded generator. Results round to whole checks."""


def _check_amounts(policy: object, *amounts: float) -> None:
    for amount in map(native, amounts):
        if not (isinstance(amount, int | float) and isfinite(amount) and amount >= 0):
            name = type(policy).__name__
            raise InputError(f"{name} delay: {amount!r} is not a number of checks, 0 or more")


@dataclass(frozen=True)
class Constant:
    """The same delay for every message."""

    checks: float

    def __post_init__(self) -> None:
        _check_amounts(self, self.checks)

    def __call__(self, transit: Transit, random: Random) -> float:
        return self.checks


@dataclass(frozen=True)
class Uniform:
    """A delay drawn evenly between two bounds."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _check_amounts(self, self.low, self.high)
        if self.low > self.high:
            raise InputError(f"Uniform delay: LOW ({self.low:g}) is above HIGH ({self.high:g})")

    def __call__(self, transit: Transit, random: Random) -> float:
        return random.uniform(self.low, self.high)


@dataclass(frozen=True)
class Exponential:
    """Mostly short delays, with a long tail."""

    mean: float

    def __post_init__(self) -> None:
        _check_amounts(self, self.mean)

    def __call__(self, transit: Transit, random: Random) -> float:
        return self.mean * random.expovariate(1.0)


class BySize:
    """A cost for each encoded byte, on top of a `base` policy."""

    def __init__(self, per_byte: float, base: str | DelayPolicy = "fast") -> None:
        _check_amounts(self, per_byte)
        self._per_byte = per_byte
        self._base = resolve_delay(base)

    def __call__(self, transit: Transit, random: Random) -> float:
        return self._base(transit, random) + self._per_byte * transit.size


class PerLink:
    """A policy for each directed (sender, recipient) link, named by variables or by owners."""

    def __init__(
        self,
        links: Mapping[tuple[str, str], str | DelayPolicy],
        default: str | DelayPolicy = "fast",
    ) -> None:
        for link in links:
            if not (isinstance(link, tuple) and len(link) == 2):
                raise InputError(f"PerLink delay: {link!r} is not a (sender, recipient) pair")
        self._links = {link: resolve_delay(policy) for link, policy in links.items()}
        self._default = resolve_delay(default)

    def __call__(self, transit: Transit, random: Random) -> float:
        for sender in (transit.sender, transit.sender_owner):
            for recipient in (transit.recipient, transit.recipient_owner):
                if (sender, recipient) in self._links:
                    return self._links[sender, recipient](transit, random)
        return self._default(transit, random)


class PerAgent:
    """A policy for all that an agent or owner sends or receives. If two apply, the slower wins."""

    def __init__(
        self, agents: Mapping[str, str | DelayPolicy], default: str | DelayPolicy = "fast"
    ) -> None:
        self._agents = {name: resolve_delay(policy) for name, policy in agents.items()}
        self._default = resolve_delay(default)

    def __call__(self, transit: Transit, random: Random) -> float:
        agents = self._agents
        ends = (
            agents.get(transit.sender, agents.get(transit.sender_owner)),
            agents.get(transit.recipient, agents.get(transit.recipient_owner)),
        )
        policies = [policy for policy in ends if policy is not None] or [self._default]
        return max(policy(transit, random) for policy in policies)


def check_names(policy: DelayPolicy, known: set[str]) -> None:
    """Refuse a policy that names an agent who does not exist, as it would never apply."""
    if isinstance(policy, PerLink):
        names = [name for link in policy._links for name in link]
        inner = [*policy._links.values(), policy._default]
    elif isinstance(policy, PerAgent):
        names, inner = list(policy._agents), [*policy._agents.values(), policy._default]
    else:
        names, inner = [], [policy._base] if isinstance(policy, BySize) else []
    for name in names:
        if name not in known:
            hint = suggest(str(name), sorted(known))
            raise InputError(f"the delay names {name!r}, which is no variable or owner{hint}")
    for each in inner:
        check_names(each, known)


def between_parties(policy: DelayPolicy, owners: Mapping[str, str]) -> DelayPolicy:
    """The policy for agents that stand for parties: a variable's name then means its owner."""
    parties = set(owners.values())

    def party(name: str) -> str:
        return name if name in parties else owners.get(name, name)

    return map_functions(policy, lambda function: function, party)


def map_functions(
    policy: DelayPolicy,
    change: Callable[[DelayPolicy], DelayPolicy],
    rename: Callable[[str], str] = str,
) -> DelayPolicy:
    """Rebuild a policy, with a `change` to each user's function in it and new names for agents."""

    def convert(policy: DelayPolicy) -> DelayPolicy:
        if isinstance(policy, PerLink):
            links = {(rename(a), rename(b)): convert(x) for (a, b), x in policy._links.items()}
            return PerLink(links, convert(policy._default))
        if isinstance(policy, PerAgent):
            agents = {rename(name): convert(each) for name, each in policy._agents.items()}
            return PerAgent(agents, convert(policy._default))
        if isinstance(policy, BySize):
            return BySize(policy._per_byte, convert(policy._base))
        return policy if type(policy) in (Constant, Uniform, Exponential) else change(policy)

    return convert(policy)


def has_function(policy: DelayPolicy) -> bool:
    """Whether it is, or holds, a user's own function."""
    found = []

    def note(function: DelayPolicy) -> DelayPolicy:
        found.append(function)
        return function

    map_functions(policy, note)
    return bool(found)


FAST = Constant(0)

_PLUGINS = "agilecsp.delays"
_FORMS: dict[str, tuple[str, Callable[..., DelayPolicy]]] = {
    "fast": ("fast", lambda: FAST),
    "slow": ("slow", lambda: Uniform(500, 1000)),
    "constant": ("constant:N", Constant),
    "uniform": ("uniform:LOW:HIGH", Uniform),
    "exponential": ("exponential:MEAN", Exponential),
    "size": ("size:PER_BYTE", BySize),
}


def resolve_delay(delay: str | DelayPolicy) -> DelayPolicy:
    """Turn text such as `uniform:10:50`, or an installed policy's name, into a policy."""
    if callable(delay):
        return delay
    if not isinstance(delay, str):
        raise InputError(f"a delay is a policy or text such as 'constant:100', not {delay!r}")
    name, *words = (word.strip() for word in delay.split(":"))
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = None
    if name.lower() not in _FORMS:
        return _installed(delay, name, numbers)
    form, build = _FORMS[name.lower()]
    if numbers is None or len(numbers) != form.count(":"):
        raise InputError(f"delay {delay!r}: write it as {form}")
    return build(*numbers)


def _installed(text: str, name: str, numbers: list[float] | None) -> DelayPolicy:
    """An entry point is a policy, or a class that is built from the numbers after its name."""
    plugin = load_plugin(_PLUGINS, name)
    if plugin is None:
        forms = ", ".join(form for form, _ in _FORMS.values())
        hint = suggest(name, [*_FORMS, *plugin_names(_PLUGINS)]) or f"; the delays are {forms}"
        raise InputError(f"unknown delay {name!r}{hint}")
    if numbers is None or (numbers and not isinstance(plugin, type)):
        raise InputError(f"delay {text!r}: {name} does not take these parameters")
    try:
        policy: DelayPolicy = plugin(*numbers) if isinstance(plugin, type) else plugin
    except (TypeError, ValueError) as error:
        raise InputError(f"delay {text!r}: {error}") from None
    if not callable(policy):
        raise InputError(f"delay {text!r}: its entry point is not a delay policy")
    return policy
