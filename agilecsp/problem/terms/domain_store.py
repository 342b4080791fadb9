"""Checks the domains of a problem, and stores equal domains only once."""

from collections.abc import Hashable, Iterable
from enum import Enum
from itertools import islice

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.terms.static_types import Sort, sort_of_domain
from agilecsp.problem.terms.value_types import Domain, Value, as_value, sort_key

_RECENT_DOMAINS = 256


class DomainStore:
    def __init__(self) -> None:
        self._domains: dict[Hashable, tuple[Domain, Sort]] = {}
        self._recent: dict[int, tuple[object, tuple[Domain, Sort]]] = {}
        self._stored_values = 0

    def recall(self, domain: Iterable[Value]) -> tuple[Domain, Sort]:
        """Return the stored copy of a domain, and its sort.

        A tuple cannot change, so a tuple that was seen recently is recognised by its identity.
        """
        if not isinstance(domain, tuple):
            return self._stored_copy(domain)
        source, shared = self._recent.get(id(domain), (None, None))
        if source is not domain or shared is None:
            if len(self._recent) >= _RECENT_DOMAINS:
                self._recent.clear()
            shared = self._stored_copy(domain)
            self._recent[id(domain)] = domain, shared
        return shared

    def _stored_copy(self, domain: Iterable[Value]) -> tuple[Domain, Sort]:
        if isinstance(domain, range) and domain in self._domains:
            return self._domains[domain]
        values = _distinct_values(domain)
        # Python calls True, 1 and an IntEnum's member equal, and also one instant in two time
        # zones. The marks keep such domains apart.
        marks = [(id(type(x)), repr(x)) for x in values if type(x) not in (int, str)]
        key = values, tuple(marks)
        if key not in self._domains:
            stored = self._stored_values + len(values)
            limits.check_limit(stored, limits.MAX_DOMAIN_VALUES, "values in all domains")
            self._domains[key] = values, sort_of_domain(values)
            self._stored_values = stored
        if isinstance(domain, range):
            self._domains[domain] = self._domains[key]
        return self._domains[key]


def _distinct_values(domain: Iterable[Value]) -> Domain:
    if isinstance(domain, str | bytes) or not isinstance(domain, Iterable):
        raise InputError(f"a domain is a list or range of values, not {domain!r:.60}")
    most = limits.MAX_DOMAIN_SIZE
    listed = domain[: most + 1] if isinstance(domain, range) else list(islice(domain, most + 1))
    limits.check_limit(len(listed), most, "values in a domain")
    if isinstance(listed, range):
        return tuple(listed)
    values = [x if type(x) is int or type(x) is str else as_value(x) for x in listed]
    if isinstance(domain, set | frozenset):  # Their order would depend on the hash seed.
        values.sort(key=sort_key)
    booleans = {value for value in values if isinstance(value, bool)}
    if booleans and any(type(value) is int and value in booleans for value in values):
        raise InputError("a domain cannot hold both True and 1, or both False and 0")
    members = [value for value in values if isinstance(value, Enum)]
    if members and len({(type(member), member) for member in members}) > len(set(members)):
        raise InputError("members of different Enums are equal here; use one Enum")
    return tuple(dict.fromkeys(values))
