"""A long sum across parties as a chain: each party adds its terms to the partial sum it receives.

For example, if the parties A, B and C own two terms each of `a1 + a2 + b1 + b2 + c1 + c2 ≤ 10`:

    A encodes  a1 + a2 ≤ s       and hands on s.
    B encodes  s + b1 + b2 ≤ t   and hands on t.
    C encodes  t + c1 + c2 ≤ 10.

A nogood on the terms themselves rules out only one way to overspend. The nogood `t ≥ 8` rules out
all the ways at once.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.fingerprint import Fingerprints
from agilecsp.problem.parties.partial_sums import PartialSums
from agilecsp.solver.backtracking.nogoods import Key
from agilecsp.solver.backtracking.unknowns import PartialSum
from agilecsp.solver.encoding.encoder import ALWAYS_ORDER_ENCODED, Encoding, Inequality
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from agilecsp.solver.model.forms import All, Condition, Sum, Zero, combined, position_of

_FEWEST_TERMS = 4
"""A shorter sum is encoded whole."""


class ChainedSum(NamedTuple):
    """One sum across parties, and this party's place in its chain."""

    condition: Zero
    scope: Sequence[str]
    shares: Mapping[int, Sum]
    """The terms of each party, from the highest party down."""
    received: Key | None
    """None for the first party of the chain."""
    handed_on: Key | None
    """None for the last party of the chain."""

    def encode(self, encoding: Encoding, me: int, guard: int) -> dict[Key, PartialSum]:
        """Encode this party's link of the chain, and return the partial sums that the link reads.

        The link says that the received sum plus the own terms is at most, or is equal to, the sum
        that is handed on. The last party has the constraint's limit in place of that sum.
        """
        sat, terms = encoding.sat, encoding.terms(self.scope)
        shares = {party: terms.sum(share) for party, share in self.shares.items()}
        constant, partial_sums, signed_sums = self.condition.sum.constant, {}, []
        if self.received is not None:
            partial_sums[self.received] = received = self._sum_before(me, sat, shares, guard)
            signed_sums.append((1, received.integer))
        if self.handed_on is not None:
            partial_sums[self.handed_on] = own = self._sum_before(me + 1, sat, shares, guard)
            own.actual = Integer.sum([(1, shares[me]), *signed_sums])
            own.received = self.received
            signed_sums.append((-1, own.integer))
            # This link only defines the own partial sum, so it holds even where the guard is false.
            constant, guard = 0, TRUE
        signs = (1,) if self.condition.or_less else (1, -1)  # An equation is two inequalities.
        for sign in signs:
            share = combined([(sign, self.shares[me])], sign * constant)
            others = [(sign * weight, integer) for weight, integer in signed_sums]
            Integer.sum([(1, terms.sum(share)), *others]).require_at_most(sat, 0, guard)
            encoding.chained.append(Inequality(share, terms, guard, others))
        return partial_sums

    def _sum_before(
        self, party: int, sat: SatSolver, shares: Mapping[int, Integer], guard: int
    ) -> PartialSum:
        """A new partial sum for the terms of all the parties above `party`.

        Its range leaves room for what the remaining parties must add.
        """
        constant = self.condition.sum.constant
        earlier = Integer.sum([(1, share) for by, share in shares.items() if by < party])
        later = Integer.sum([(1, share) for by, share in shares.items() if by >= party], constant)
        high = max(earlier.low, min(earlier.high, -later.low)) if guard == TRUE else earlier.high
        integer = Integer.new(sat, earlier.low, high, earlier.step or 1)
        integer.require_at_most(sat, -later.low, guard)
        if not self.condition.or_less:
            integer.require_at_least(sat, -later.high, guard)
        return PartialSum(sat, integer, one_sided=self.condition.or_less)


def plan_chains(
    encoding: Encoding,
    me: int,
    owners: Mapping[str, int],
    shared: Mapping[int, Constraint],
    names: PartialSums,
) -> dict[int, list[ChainedSum]]:
    """Plan the chains for those shared constraints that are long sums.

    The result lists the chains under the constraint's key in `shared`. A constraint gets several
    chains if it is a conjunction of sums.

    Each party plans on its own, yet all must give a partial sum the same number. They do, because
    they word these constraints alike, and number them in the order of the wordings' digests.
    """
    fingerprints, found = Fingerprints(), []
    for at, constraint in shared.items():
        if len(constraint.scope) >= _FEWEST_TERMS and (form := encoding.form(constraint)):
            parties = [owners[name] for name in constraint.scope]
            sizes = [each.scale.size for each in encoding.scope(constraint.scope)]
            conditions = form.items if isinstance(form, All) else [form]
            if conditions and all(_can_be_chained(each, parties, sizes) for each in conditions):
                found.append((fingerprints.wording([constraint]) or b"", at, conditions, parties))
    chains: dict[int, list[ChainedSum]] = {}
    for wording, at, conditions, parties in sorted(found, key=lambda entry: entry[0]):
        for place, condition in enumerate(conditions):
            assert isinstance(condition, Zero)
            scope, shares = shared[at].scope, _shares(condition.sum, parties)
            terms = [(position_of(part), weight) for part, weight in condition.sum.parts.items()]
            definition = wording, place, scope, terms
            received = handed_on = None
            for sender, receiver in pairwise(shares):
                if receiver == me:
                    received = sender, names.number(sender, receiver, definition)
                elif sender == me:
                    handed_on = sender, names.number(sender, receiver, definition)
            chain = ChainedSum(condition, scope, shares, received, handed_on)
            chains.setdefault(at, []).append(chain)
    return chains


def _can_be_chained(condition: Condition, parties: Sequence[int], sizes: Sequence[int]) -> bool:
    """Whether every party has a term, and each term reads one variable and is sure to be encoded.

    `parties` and `sizes` have the owner and the domain size for each position of the scope. All the
    parties know those alike, so all reach the same answer.
    """
    if not isinstance(condition, Zero) or len(condition.sum.parts) < _FEWEST_TERMS:
        return False
    owners = set()
    for part in condition.sum.parts:
        at = position_of(part)
        if at is None or (not isinstance(part, int) and sizes[at] > ALWAYS_ORDER_ENCODED):
            return False
        owners.add(parties[at])
    return owners == set(parties)


def _shares(form: Sum, parties: Sequence[int]) -> dict[int, Sum]:
    """Split the terms of a sum by their owners."""
    shares = {party: Sum(0, {}) for party in sorted(set(parties))}
    for part, weight in form.parts.items():
        at = position_of(part)
        assert at is not None
        shares[parties[at]].parts[part] = weight
    return shares
