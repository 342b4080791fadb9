"""Hall's argument: variables that must all differ need as many values as there are variables.

Likewise, tasks that must not overlap need as much time as their durations add up to. A clique is a
set of variables of which every two are kept apart. A matching of its members to slots looks for a
Hall set, such as 19 meetings in 18 slots. That set then gets clauses that count the slots in use.
"""

from collections import Counter
from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from itertools import chain, groupby
from math import gcd, inf

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import surely_fails
from agilecsp.solver.encoding.integers import Integer, conjunction
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from agilecsp.solver.encoding.variables import EncodedVariable
from agilecsp.solver.model.forms import All, Condition, Not, Zero, negation
from agilecsp.solver.steps import Steps

_SMALLEST_CLIQUE = 5
"""The SAT solver needs no help with a smaller clique."""
_MOST_CELLS = 50_000
"""A clique is skipped if its variables times their possible slots are more than this."""

Edges = dict[tuple[EncodedVariable, EncodedVariable], tuple[float, list[int]]]
"""For a pair `(a, b)`, a gap and the guards of the constraints that demand the gap.

If `b` comes after `a`, it must be at least the gap above `a`. The gap is 0 if the two must merely
differ, and infinite if `b` cannot come after `a`.
"""


class Cliques:
    """`read` the constraints, then `find` the cliques, and then `add_lemmas` for them."""

    def __init__(self, sat: SatSolver) -> None:
        self._sat = sat
        self._gaps: list[tuple[EncodedVariable, EncodedVariable, float, int]] = []
        """Each pair that some constraint keeps apart, with the gap and the constraint's guard."""
        self._in_force: set[int] | None = None
        """The guards for which the cliques were found. It is None until `find` has finished."""
        self._apart: Edges = {}
        """The pairs that must differ."""
        self._timed: Edges = {}
        """The pairs of tasks that must not overlap."""
        self._cliques: list[dict[EncodedVariable, int]] = []
        """For each clique, each member's duration. A duration of 0 stands for a single slot."""
        self._lemmas_added: set[Hashable] = set()

    def read(
        self,
        constraint: Constraint,
        form: Condition | None,
        scope: Sequence[EncodedVariable],
        guard: int,
    ) -> None:
        """Note the pairs of variables that this constraint keeps apart."""
        found = False
        for item in form.items if isinstance(form, All) else [form]:
            if item is not None and (gaps := _gaps(item)):
                found = True
                for (a, b), gap in gaps.items():
                    self._join(scope[a], scope[b], gap, guard)
        if not found and len(scope) == 2 and _never_equal(constraint, *scope):
            self._join(scope[0], scope[1], 0, guard)
            self._join(scope[1], scope[0], 0, guard)

    def _join(self, a: EncodedVariable, b: EncodedVariable, gap: float, guard: int) -> None:
        if a.order is not None and b.order is not None:
            self._gaps.append((a, b, gap, guard))

    def find(self, guards: Container[int]) -> Steps[None]:
        """Find the cliques of the constraints that are in force."""
        in_force = {guard for *_, guard in self._gaps if guard in guards}
        if in_force == self._in_force:
            return
        self._in_force, self._apart, self._timed, self._cliques = None, {}, {}, []
        for a, b, gap, guard in self._gaps:
            if guard in in_force:
                _, reasons = self._apart.setdefault((a, b), (0, []))
                reasons.append(guard)
                if gap:
                    self._timed.setdefault((a, b), (gap, [guard]))
        for edges in (self._apart, self._timed):
            for clique in _greedy_cliques(edges):
                if len(clique) >= _SMALLEST_CLIQUE:
                    # A member's duration is the least gap that the others must leave after it.
                    gaps = {a: min([edges[a, b][0] for b in clique if b is not a]) for a in clique}
                    self._cliques.append({a: int(gap) for a, gap in gaps.items() if gap != inf})
                yield None
        self._in_force = in_force

    def members(self) -> list[OrderInt]:
        return [member.integer.addends[0] for clique in self._cliques for member in clique]

    def add_lemmas(self, possible: Mapping[OrderInt, Sequence[int]]) -> Steps[bool]:
        """Add a lemma for each clique that has too few slots, or barely enough.

        `possible` has the indices of each member's possible values. Return whether some clique has
        too few slots.
        """
        refuted = False
        for clique in self._cliques:
            unit, first = _grid(clique)
            needs = {member: length // unit or 1 for member, length in clique.items()}
            if sum([need * member.scale.size for member, need in needs.items()]) > _MOST_CELLS:
                continue
            slots = {}
            for member, need in needs.items():
                [order] = member.integer.addends
                starts = [(order.values[index] - first) // unit for index in possible[order]]
                slots[member] = sorted({start + k for start in starts for k in range(need)})
            hall_set = _hall_set(needs, slots)
            refuted |= bool(hall_set)
            if not hall_set and len(set().union(*slots.values())) <= sum(needs.values()) + 1:
                hall_set = list(clique)  # At most one slot is spare.
            if len(hall_set) > 1:
                self._add_lemma({member: clique[member] for member in hall_set}, unit)
            yield None
        return refuted

    def _add_lemma(self, hall_set: Mapping[EncodedVariable, int], unit: int) -> None:
        """Encode that at least as many slots are in use as these members take up."""
        edges = self._timed if any(hall_set.values()) else self._apart
        # Each pair needs one of its guards. The commonest is chosen, so that the lemma needs few.
        reasons = [edges[a, b][1] for a in hall_set for b in hall_set if a is not b]
        counts = Counter(chain.from_iterable(reasons))
        guards = sorted({max(each, key=counts.__getitem__) for each in reasons} - {TRUE})
        if (key := (frozenset(hall_set.items()), *guards)) in self._lemmas_added:
            return
        self._lemmas_added.add(key)
        sat, needed = self._sat, 0
        users: dict[int, list[int]] = {}
        for member, length in hall_set.items():
            integer, length = member.integer, length or unit
            needed += length // unit
            covered = {v + k for v in member.scale.numbers for k in range(0, length, unit)}
            for slot in sorted(covered):
                if length == unit:
                    uses = integer.equals(sat, slot)
                else:
                    has_begun = -integer.at_least(sat, slot + 1)
                    has_not_ended = integer.at_least(sat, slot - length + 1)
                    uses = conjunction(sat, has_begun, has_not_ended)
                users.setdefault(slot, []).append(uses)
        used = sat.new_literals(len(users))
        sat.add_all([(-each, *uses) for each, uses in zip(used, users.values(), strict=True)])
        guard = sat.new_literal()
        sat.add(guard, *[-each for each in guards])
        Integer(0, [*map(OrderInt.of_literal, used)]).require_at_least(sat, needed, guard)


def _gaps(condition: Condition) -> dict[tuple[int, int], float]:
    """The gaps that `a != b`, `a + p <= b` or `a + p <= b or b + q <= a` demands, by position."""
    inner = condition.inner if isinstance(condition, Not) else None
    if isinstance(inner, Zero) and not inner.or_less and (found := _difference(inner)):
        a, b, gap = found
        return {(a, b): 0, (b, a): 0} if gap == 0 else {}
    cases = [*map(negation, inner.items)] if isinstance(inner, All) else [condition]
    gaps: dict[tuple[int, int], float] = {}
    for case in cases:
        if not (isinstance(case, Zero) and case.or_less and (found := _difference(case))):
            return {}
        a, b, gap = found
        gaps[a, b] = min(gap, gaps.get((a, b), inf))
        gaps.setdefault((b, a), inf)
    return gaps if len(gaps) == 2 and min(gaps.values()) > 0 else {}


def _difference(zero: Zero) -> tuple[int, int, int] | None:
    """Return `(a, b, c)` if the sum is `a - b + c`, for two positions and a constant."""
    match sorted(zero.sum.parts.items(), key=lambda part: -part[1]):
        case [(int(a), 1), (int(b), -1)]:
            return a, b, zero.sum.constant
    return None


def _never_equal(constraint: Constraint, a: EncodedVariable, b: EncodedVariable) -> bool:
    """Whether the constraint fails on each value that the two variables have in common."""
    if a.order is None or b.order is None:
        return False
    others = dict(zip(b.scale.numbers, b.scale.values, strict=True))
    pairs = zip(a.scale.numbers, a.scale.values, strict=True)
    return all(
        surely_fails(constraint, (value, others[number]))
        for number, value in pairs
        if number in others
    )


def _greedy_cliques(edges: Edges) -> Iterator[list[EncodedVariable]]:
    """Find cliques greedily. Sets of variables are held as bit sets.

    A clique is grown from each variable, and before that from each **star**: a run of consecutive
    edges that start at one variable. The pairs of an `all_different` are stated in such runs, so a
    star recovers its clique.
    """
    members = list(dict.fromkeys(a for a, _ in edges))
    bit = {member: 1 << place for place, member in enumerate(members)}
    near, covered = dict.fromkeys(members, 0), dict.fromkeys(members, 0)
    for a, b in edges:
        near[a] |= bit[b]
    one_way = [*edges][::2]  # Each edge is followed by its reverse.
    stars = [[a, *(b for _, b in run)] for a, run in groupby(one_way, lambda pair: pair[0])]
    seen = set()
    for first, *rest in stars + [[member] for member in members]:
        if rest and all(covered[first] & bit[other] for other in rest):
            continue
        clique, candidates = [first], near[first]
        while candidates:
            # Take the star's next variable, or else the one that leaves the most candidates.
            chosen = next((each for each in rest if candidates & bit[each]), None)
            if chosen is None:
                chosen = max(
                    _members_in(members, candidates),
                    key=lambda each: (near[each] & candidates).bit_count(),
                )
            clique.append(chosen)
            candidates &= near[chosen]
        if (bits := sum(map(bit.__getitem__, clique))) not in seen:
            seen.add(bits)
            for member in clique:
                covered[member] |= bits
            yield clique


def _members_in(members: Sequence[EncodedVariable], bits: int) -> Iterator[EncodedVariable]:
    """The members whose bits are set, from the lowest bit up."""
    while bits:
        yield members[(bits & -bits).bit_length() - 1]
        bits &= bits - 1


def _grid(clique: Mapping[EncodedVariable, int]) -> tuple[int, int]:
    """The length of a slot, and the number at which the first slot begins."""
    numbers = {number for member in clique for number in member.scale.numbers}
    first = min(numbers, default=0)
    return gcd(*clique.values(), *[number - first for number in numbers]) or 1, first


def _hall_set(
    needs: Mapping[EncodedVariable, int], slots: Mapping[EncodedVariable, Sequence[int]]
) -> list[EncodedVariable]:
    """Match each member to as many slots as it needs, by augmenting paths.

    If that fails, return some members that have too few slots between them. Otherwise return none.
    """
    holder: dict[int, EncodedVariable] = {}
    for member in [member for member, need in needs.items() for _ in range(need)]:
        # Search breadth first for a free slot. A move is a slot, and the member that would take it.
        came_by: dict[EncodedVariable, tuple[int, EncodedVariable] | None] = {member: None}
        reached, move = [member], None
        for asker in reached:
            if (free := next((x for x in slots[asker] if x not in holder), None)) is not None:
                move = free, asker
                break
            for slot in slots[asker]:
                if holder[slot] not in came_by:
                    came_by[holder[slot]] = slot, asker
                    reached.append(holder[slot])
        if move is None:
            return reached
        while move is not None:
            slot, taker = move
            holder[slot] = taker
            move = came_by[taker]
    return []
