"""The delays of a scenario: plain policies, policies by agent or link, and sweeps of either."""

from dataclasses import dataclass

from agilecsp.errors import errors_at
from agilecsp.experiments.scenarios import schema, sweeps
from agilecsp.formats.structured import Table, check_keys
from agilecsp.runtime.runs.delays import DelayPolicy, PerAgent, PerLink, resolve_delay

_KEYS = schema.keys_of(schema.DelayKeys)


@dataclass(frozen=True)
class Delay:
    """One delay policy, held as text so that any worker can build it."""

    label: str
    family: str
    """The label of the scenario's entry, which a sweep turns into several delays."""
    parameters: dict[str, float]
    policy: str
    agents: dict[str, str]
    links: list[tuple[str, str, str]]

    def build(self) -> DelayPolicy:
        """Build a new policy for each run, because a policy from a plug-in may keep state."""
        policy = resolve_delay(self.policy)
        if self.agents:
            policy = PerAgent(self.agents, policy)
        if self.links:
            policy = PerLink({(start, end): text for start, end, text in self.links}, policy)
        return policy


def read_delays(entries: list[object], source: str) -> list[Delay]:
    delays, families = [], []
    for position, entry in enumerate(entries, 1):
        place = f"{source}: delays, entry {position}"
        if not isinstance(entry, dict):
            entry = {"policy": entry}
        delays += _read_entry(entry, place)
        families.append(delays[-1].family)
    for labels in (families, [delay.label for delay in delays]):
        schema.check_distinct(labels, f"{source}: delays", "; remove one, or give each a `label`")
    return delays


def _read_entry(entry: Table, place: str) -> list[Delay]:
    keys = schema.read_table(schema.DelayKeys, entry, place)
    policy, agents, links = keys.policy, keys.agents, _read_links(keys.links, f"{place}: links")
    texts = [policy, *agents.values(), *(text for *_, text in links)]
    placeholders = sweeps.placeholders(texts, entry, _KEYS, place)
    check_keys(entry, [*_KEYS, *placeholders], place)

    parts = [f"{name} {text}" for name, text in agents.items()]
    parts += [f"{start} to {end} {text}" for start, end, text in links]
    described = ", ".join([*parts, f"others {policy}"]) if parts else policy
    family = keys.label or schema.printable(described).strip()
    delays = []
    for values in sweeps.sweep({name: entry[name] for name in placeholders}, place, schema.Number):
        delay = Delay(
            label=sweeps.label(family, values),
            family=family,
            parameters=values,
            policy=sweeps.fill(policy, values),
            agents={name: sweeps.fill(text, values) for name, text in agents.items()},
            links=[(start, end, sweeps.fill(text, values)) for start, end, text in links],
        )
        with errors_at(place):
            delay.build()
        delays.append(delay)
    return delays


def _read_links(entries: list[object], place: str) -> list[tuple[str, str, str]]:
    links = []
    for position, entry in enumerate(entries, 1):
        link = schema.read_table(schema.LinkKeys, entry, f"{place}, entry {position}")
        links.append((link.sender, link.recipient, link.policy))
    schema.check_distinct((f"{start} to {end}" for start, end, _ in links), place)
    return links
