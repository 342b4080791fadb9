"""The variables and the constraints that one party knows, encoded for its SAT solver."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from agilecsp.problem import Constraint, Variable
from agilecsp.problem.parties.partial_sums import PartialSums
from agilecsp.solver.backtracking.assumptions import Unknowns
from agilecsp.solver.backtracking.nogoods import Key
from agilecsp.solver.backtracking.partial_sums import ChainedSum, plan_chains
from agilecsp.solver.backtracking.unknowns import PartialSum
from agilecsp.solver.encoding.encoder import Encoding
from agilecsp.solver.encoding.sat_solver import TRUE, Assignment, SatSolver
from agilecsp.solver.encoding.search import IncrementalSolver
from agilecsp.solver.steps import Steps

SwitchedConstraint = tuple[Constraint, Key | None]
"""A constraint, and the key of its switch. Only the search for a conflict uses switches."""


class EncodedParty:
    """The encoding that `LocalSolver` and its helpers share.

    The encoding also has the neighbours' variables. The view fixes those of the higher parties.
    Those of the lower parties stay free, so a solution always leaves them some value that satisfies
    the shared constraints.
    """

    encoding: Encoding
    solver: IncrementalSolver

    def __init__(
        self, me: int, variables: Mapping[str, Variable], places: Mapping[str, int], seed: int
    ) -> None:
        self.me = me
        self.owners = {name: places[variable.owner] for name, variable in variables.items()}
        """For each variable, the place of its owner in the order."""
        self.sat = SatSolver(seed)
        self.unknowns = Unknowns(self.sat, me)
        self.needs: set[Key] = set()
        """The unknowns of higher parties that this party's constraints read."""
        self.border: dict[Key, None] = {}
        """The own unknowns that other parties know, as an ordered set."""
        self.partial_sums = PartialSums()
        self.unchained: list[tuple[Constraint, int]] = []
        """The constraints that were encoded whole and not by partial sums, each with its guard."""
        self._domains = {name: variable.domain for name, variable in variables.items()}

    def encode(
        self,
        switched: Sequence[SwitchedConstraint],
        reworded: Collection[tuple[str, ...]],
        later: Iterable[Constraint],
    ) -> Steps[None]:
        """Encode the constraints, and work out `needs` and `border`.

        `reworded` has the scopes of the constraints that some neighbour states in other words. The
        parties could not agree on partial sums for those, so they are encoded whole. `later` has
        the constraints that the caller is going to encode afterwards, for its costs.
        """
        distinct = {
            (each.scope, each.relation(), switch): (each, switch) for each, switch in switched
        }.values()
        constraints = [constraint for constraint, _ in distinct]
        yield None
        self.encoding = encoding = Encoding(self.sat, self._domains, [*constraints, *later])
        self.unknowns.update({self.key(name): x for name, x in encoding.variables.items()})
        yield None
        foreign = {name for name, owner in self.owners.items() if owner != self.me}
        shared = {
            at: each for at, each in enumerate(constraints) if not foreign.isdisjoint(each.scope)
        }
        worded_alike = {
            at: each for at, each in shared.items() if tuple(sorted(each.scope)) not in reworded
        }
        chains = plan_chains(encoding, self.me, self.owners, worded_alike, self.partial_sums)
        yield None
        guarded = []
        for at, (constraint, switch) in enumerate(distinct):
            guard = TRUE if switch is None else self.unknowns[switch].at_least(1)
            guarded.append((constraint, guard))
            if at in chains:
                yield from self._encode_chains(chains[at], guard)
            else:
                yield from encoding.require(constraint, guard)
                self.unchained.append((constraint, guard))
                if at in shared:
                    self.share(map(self.key, constraint.scope))
        yield from self.sat.flush()
        encoding.branch_on_variables_first()
        self.solver = IncrementalSolver(encoding, guarded)

    def key(self, name: str) -> Key:
        return self.owners[name], name

    def share(self, keys: Iterable[Key]) -> None:
        """Note that another party knows these unknowns too."""
        for owner, name in keys:
            if owner == self.me:
                self.border[owner, name] = None
            elif owner < self.me:
                self.needs.add((owner, name))

    def note_view(self, view: Mapping[Key, int]) -> None:
        """Tell the lazy constraints which values of other parties' variables are in the view."""
        self.encoding.lazy.foreign_ranks = {
            name: view.get((owner, name)) for name, owner in self.owners.items() if owner != self.me
        }

    def value(self, key: Key, assignment: Assignment, view: Mapping[Key, int]) -> int:
        """The value of an own unknown, as it is told to other parties.

        The assignment may set a received partial sum above its value in the view. That excess is
        taken off the own partial sum that adds to it.
        """
        unknown, excess = self.unknowns[key], 0
        if isinstance(unknown, PartialSum) and unknown.received and unknown.received in view:
            excess = self.unknowns[unknown.received].value(assignment) - view[unknown.received]
        return unknown.value(assignment) - excess

    def indices(self, assignment: Assignment) -> dict[str, int]:
        """Where the value of each own variable stands in its domain."""
        return {
            name: variable.scale.index(variable.value(assignment))
            for name, variable in self.encoding.variables.items()
            if self.owners[name] == self.me
        }

    def _encode_chains(self, chains: Iterable[ChainedSum], guard: int) -> Steps[None]:
        for chain in chains:
            partial_sums = chain.encode(self.encoding, self.me, guard)
            self.unknowns.update(partial_sums)
            self.share(partial_sums)
            yield from self.encoding.count_work(chain.scope)
