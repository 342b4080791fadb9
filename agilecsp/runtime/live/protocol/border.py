"""Comparing the shared constraints before the search, and checking the final values after it.

Two neighbours compare the constraints and costs on each shared scope in up to three steps.

1. They exchange digests of the wording of those constraints, and of the domains (`Wordings`).
2. Where the wordings differ or are Python code, they exchange digests of the truth tables
   (`Meanings`). A table of more than 65,536 rows is compared on a fixed sample of 4,096 rows.
3. If they have found a difference that they may quote, they exchange its text (`Detail`).

A difference that the sample misses cannot cause a wrong `sat`, because each party checks the final
values against its own version. An `unsat` then means that the two versions together are unsolvable.
"""

from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from itertools import product
from math import prod
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint, Named
from agilecsp.problem.constraints.formula import surely_holds
from agilecsp.problem.fingerprint import Fingerprints, digest
from agilecsp.problem.modelling.objective import Cost
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.agents.pace import Pace
from agilecsp.runtime.knowledge.holdings import Scope
from agilecsp.runtime.live.protocol.controls import Detail, Meanings, Values, Wordings
from agilecsp.runtime.live.protocol.disagreement import Disagreement, Mismatch, shape
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.wire.faults import BorderMismatch, out_of_range
from agilecsp.runtime.reports.verdict import FalseSolutionError, check_constraints

MAX_COMPARED_ROWS = 1 << 16
SAMPLED_ROWS = 1 << 12
"""How many rows are compared of a truth table that has more than `MAX_COMPARED_ROWS`."""


class Differences(NamedTuple):
    """The scopes on which a neighbour has equivalent constraints, but other words or names."""

    reworded: set[Scope]
    renamed: set[Scope]


class Border:
    """The constraints that a party shares. A neighbour hears only of those that involve it."""

    def __init__(self, part: Part, epoch: Epoch, pace: Pace) -> None:
        self._part = part
        self._variables = variables = part.variables
        self._epoch = epoch
        self._pace = pace
        self._mismatches: dict[str, Mismatch] = {}
        self._constraints: dict[Scope, list[Named]] = {}
        """The constraints on each scope. A scope that has only costs is listed too."""
        for name, constraint in part.named_constraints():
            scope = tuple(sorted(constraint.scope))
            self._constraints.setdefault(scope, []).append((name, constraint))
        self._costs: dict[Scope, list[Cost]] = {}
        for cost in part.costs:
            scope = tuple(sorted(cost.scope))
            self._costs.setdefault(scope, []).append(cost)
            self._constraints.setdefault(scope, [])
        self._shared: dict[str, list[Scope]] = {}
        """For each neighbour, the scopes that include one of its variables."""
        for scope in self._constraints:
            for party in {variables[name].owner for name in scope} - {part.party}:
                self._shared.setdefault(party, []).append(scope)

    async def agree(self, by_name: bool, word: Callable[[Constraint], str]) -> Differences:
        """Raise `BorderMismatch` unless each neighbour has the same constraints and costs.

        The error is raised only after the exchange with every neighbour, so that each neighbour can
        find its own differences. With `by_name`, the names of the constraints are compared too.
        `word` gives the text of a constraint.
        """
        epoch, fingerprints = self._epoch, Fingerprints()
        mine = {party: await self._wordings(party, fingerprints, by_name) for party in self._shared}
        for party, wordings in mine.items():
            epoch.send(party, wordings)
        errors = {party: Disagreement(self._part, party, word) for party in mine}
        unmatched: dict[str, Meanings] = {}
        renamed: set[Scope] = set()
        for party, wordings in mine.items():  # Step 1 of the module's docstring.
            heard = await epoch.receive(party, Wordings)
            renamed.update(scope for scope, _ in wordings.names.items() ^ heard.names.items())
            if mismatch := _structural_mismatch(errors[party], wordings, heard):
                self._add_mismatch(party, mismatch)
            elif scopes := _unmatched_scopes(wordings, heard):
                unmatched[party] = await self._meanings(scopes, errors[party])
                epoch.send(party, unmatched[party])
        for party, meanings in unmatched.items():  # Step 2.
            theirs = await epoch.receive(party, Meanings)
            if differing := [s for s, x in meanings.scopes.items() if theirs.scopes.get(s) != x]:
                scope = min(differing)
                text = self._text(scope, errors[party])
                mismatch = errors[party].on_meaning(scope, text, theirs.shapes.get(scope))
                self._add_mismatch(party, mismatch)
        if self._mismatches:  # Step 3. Only the first mismatch is reported.
            party, mismatch = next(iter(self._mismatches.items()))
            answer = "" if mismatch.text is None else (await epoch.receive(party, Detail)).text
            raise errors[party].with_both_texts(mismatch, answer)
        return Differences({scope for each in unmatched.values() for scope in each.scopes}, renamed)

    @property
    def mismatch(self) -> BorderMismatch | None:
        """The first mismatch found so far, in case the run ends before `agree` can raise it."""
        return next((each.error for each in self._mismatches.values()), None)

    async def check(self, own: dict[str, int]) -> dict[str, Value]:
        """Exchange final values with the neighbours, test every constraint, and return all values.

        `own` gives the index of each own variable's value in its domain.
        """
        for party in self._shared:
            told = {name: own[name] for name in self._names(party, owned_by=self._part.party)}
            self._epoch.send(party, Values(indices=told))
        indices = dict(own)
        for party in self._shared:
            theirs = (await self._epoch.receive(party, Values)).indices
            for name in self._names(party, owned_by=party):
                if theirs.get(name, -1) not in range(len(self._variables[name].domain)):
                    raise out_of_range(party, "it has no value for a shared variable")
                indices[name] = theirs[name]
        values = {name: self._variables[name].domain[index] for name, index in indices.items()}
        await check_constraints(self._part, values)
        return values

    async def sample(self, own: dict[str, int]) -> int | None:
        """Like `check`, but during the search, when values may be missing or violate constraints.

        Return this party's share of the cost, or None if the values are no solution. A cost that
        several parties know is counted by the owner of its first variable.
        """
        for party in self._shared:
            names = self._names(party, owned_by=self._part.party)
            self._epoch.send(party, Values(indices={n: own[n] for n in names if n in own}))
        indices = dict(own)
        for party in self._shared:
            theirs = (await self._epoch.receive(party, Values)).indices
            indices |= {n: theirs.get(n, -1) for n in self._names(party, owned_by=party)}
        domains = {name: self._variables[name].domain for name in [*self._part.own, *indices]}
        if any(indices.get(name, -1) not in range(len(each)) for name, each in domains.items()):
            return None
        values = {name: domains[name][index] for name, index in indices.items()}
        try:
            await check_constraints(self._part, values)
            return sum(
                cost.cost(values)
                for scope, costs in self._costs.items()
                if not scope or scope[0] in own
                for cost in costs
            )
        except (FalseSolutionError, ArithmeticError):
            return None

    def _names(self, party: str, owned_by: str | None = None) -> list[str]:
        """Return the variables of the scopes shared with `party`, or only those of one owner."""
        names = dict.fromkeys(name for scope in self._shared[party] for name in scope)
        return [name for name in names if owned_by in (None, self._variables[name].owner)]

    async def _wordings(self, party: str, fingerprints: Fingerprints, by_name: bool) -> Wordings:
        scopes, names = {}, {}
        for scope in self._shared[party]:
            stated = self._constraints[scope]
            wordings = [fingerprints.wording([each for _, each in stated])]
            wordings += map(fingerprints.cost, self._costs.get(scope, ()))
            scopes[scope] = digest(sorted(filter(None, wordings))) if all(wordings) else None
            if by_name:
                names[scope] = await self._digest_with_names(scope, fingerprints)
            if self._pace.spent():
                await self._pace.rest()
        shared = [self._variables[name] for name in self._names(party)]
        domains = {each.name: (each.owner, fingerprints.domain(each.domain)) for each in shared}
        return Wordings(domains=domains, scopes=scopes, names=names)

    async def _digest_with_names(self, scope: Scope, fingerprints: Fingerprints) -> bytes:
        """Digest each constraint on the scope together with its name.

        Python code has no wording, so its truth table is used. If it has no name either, its place
        among such constraints identifies it.
        """
        marks, nameless = set(), []
        for name, constraint in self._constraints[scope]:
            wording = fingerprints.wording([constraint])
            mark = wording or await self._meaning(scope, [(name, constraint)], ())
            if name or wording:
                marks.add((name or "", mark))
            else:
                nameless.append(mark)
        return digest(sorted(marks), nameless)

    def _add_mismatch(self, party: str, mismatch: Mismatch) -> None:
        self._mismatches[party] = mismatch
        if mismatch.text is not None:
            self._epoch.send(party, Detail(text=mismatch.text))

    def _text(self, scope: Scope, errors: Disagreement) -> str:
        return errors.text(each for _, each in self._constraints[scope])

    async def _meanings(self, scopes: Sequence[Scope], errors: Disagreement) -> Meanings:
        meanings = {
            scope: await self._meaning(scope, self._constraints[scope], self._costs.get(scope, ()))
            for scope in scopes
        }
        return Meanings(scopes=meanings, shapes={x: shape(self._text(x, errors)) for x in scopes})

    async def _meaning(self, scope: Scope, stated: Sequence[Named], costs: Sequence[Cost]) -> bytes:
        """Digest the joint truth table of the constraints, with the cost of each allowed row."""
        place = {name: index for index, name in enumerate(scope)}
        tests = [(c, [place[name] for name in c.scope]) for _, c in stated]
        table = bytearray()
        for row in _rows([self._variables[name].domain for name in scope]):
            table.append(all(surely_holds(c, [row[at] for at in places]) for c, places in tests))
            if table[-1] and costs:
                table += f"{_cost(costs, dict(zip(scope, row, strict=True)))};".encode()
            if self._pace.spent():
                await self._pace.rest()
        return blake2b(table, digest_size=8).digest()


def _structural_mismatch(errors: Disagreement, mine: Wordings, theirs: Wordings) -> Mismatch | None:
    """Find a difference in the scopes, owners or domains. Both parties find the same difference."""
    if mine.scopes.keys() != theirs.scopes.keys():
        only_mine = mine.scopes.keys() - theirs.scopes
        only_theirs = theirs.scopes.keys() - mine.scopes
        return errors.on_scopes(only_mine, only_theirs)
    for name, (owner, domain) in sorted(mine.domains.items()):
        their_owner, their_domain = theirs.domains.get(name, (owner, None))
        if their_owner != owner:
            return errors.on_owner(name, their_owner)
        if their_domain != domain:
            return errors.on_domain(name)
    return None


def _unmatched_scopes(mine: Wordings, theirs: Wordings) -> list[Scope]:
    """Return the scopes whose wordings differ, or that have no wording, being Python code."""
    return [scope for scope, own in mine.scopes.items() if not own or own != theirs.scopes[scope]]


def _cost(costs: Sequence[Cost], values: dict[str, Value]) -> int | None:
    try:
        return sum([each.cost(values) for each in costs])
    except Exception:  # An undefined term, or a predicate on values that are excluded elsewhere.
        return None


def _rows(domains: Sequence[Domain]) -> Iterator[Sequence[Value]]:
    if prod(map(len, domains)) <= MAX_COMPARED_ROWS:
        yield from product(*domains)
        return
    from random import Random

    draw = Random(0).random  # Only `random()` gives the same results in every Python version.
    for _ in range(SAMPLED_ROWS):
        yield [domain[int(draw() * len(domain))] for domain in domains]
