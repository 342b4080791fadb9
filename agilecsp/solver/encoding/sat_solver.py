"""An incremental SAT solver that works in short steps, built on two solvers of `python-sat`.

MiniSat takes clauses twice as fast as CaDiCaL, and is quicker on easy searches. Most searches are
easy. CaDiCaL is far better at long searches, so it joins in when a search turns out to be long.

A step is measured in clauses or conflicts and never in time, so the same calls always give the same
steps and the same results.
"""

from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import pysolvers
from pysat.solvers import Cadical195, Minisat22

from agilecsp.solver.steps import Steps

Clause = Sequence[int]
Assignment = Sequence[int]
"""A solution. At index `v - 1` it has `v` if that variable is true, and otherwise `-v`."""

TRUE, FALSE = 1, -1
"""Variable 1 is always true, so constants can stand wherever literals can."""

CLAUSES_PER_STEP = 700
_PROPAGATIONS_PER_STEP = 30_000
_EFFORT_PER_PROPAGATION = 2e-7
_FEWEST_CONFLICTS, _MOST_CONFLICTS = 15, 150
"""The limits on the budget of conflicts for one step."""
_HEAD_START = 1e-3
"""An activity that is above a new variable's, but far below what one conflict adds."""
_CADICAL_SEEDS = 2_000_000_000
"""CaDiCaL takes no seed greater than this."""
_KEEP_SIGNALS = _NO_INTERRUPT = _NO_PHASE_SAVING = 0
"""Flags for the native solvers, whose functions take no keywords."""
_MINISAT_KEEPS_BUDGET = array("l").itemsize == 8
"""Whether MiniSat can be trusted to stop after a number of conflicts.

`python-sat` reads that number as a C `long` into 64 bits. On Windows this leaves half of the bits
undefined, and a step might never end. So CaDiCaL does all the searching there.
"""


class _Backend:
    """One native solver. It is called directly, since the wrappers in `pysat` take over Ctrl-C."""

    def __init__(self, solver: Any, name: str, handle: Any) -> None:
        self.solver = solver
        self._name, self._handle = name, handle
        self.add = partial(getattr(pysolvers, f"{name}_add_cl"), handle)
        self._budget = 2 * _FEWEST_CONFLICTS
        self._conflicts = self.propagations = 0

    def call(self, function: str, *arguments: object) -> Any:
        return getattr(pysolvers, f"{self._name}_{function}")(self._handle, *arguments)

    def step(self, *arguments: object) -> tuple[Any, int]:
        """Search for one step. Return the status and the number of conflicts."""
        self.solver.conf_budget(self._budget)
        status = self.call("solve_lim", *arguments)
        counts = self.solver.accum_stats()
        conflicts = counts["conflicts"] - self._conflicts
        work = counts["propagations"] - self.propagations
        self._conflicts, self.propagations = counts["conflicts"], counts["propagations"]
        if conflicts >= _FEWEST_CONFLICTS:  # Fit the next budget to what a conflict has cost.
            fitting = _PROPAGATIONS_PER_STEP * conflicts // max(work, 1)
            self._budget = max(_FEWEST_CONFLICTS, min(fitting, _MOST_CONFLICTS))
        return status, conflicts


class SatSolver:
    """MiniSat and CaDiCaL behind one interface, with the same clauses.

    `add` only queues a clause. `flush` hands the queue to MiniSat in steps, and every search
    flushes first. CaDiCaL is given the clauses only when it is about to search.
    """

    def __init__(self, seed: int = 0) -> None:
        solver = Minisat22()
        self._minisat = self._last = _Backend(solver, "minisat22", solver.minisat)
        """`_last` is the solver that has searched last, which holds the solution or the core."""
        self._cadical: _Backend | None = None
        self._seed = seed
        self._cadical_backlog: deque[tuple[array[int], array[int]]] = deque()
        """The batches of clauses that CaDiCaL has not been given, each as lengths and literals."""
        self._waiting: deque[Iterable[Clause]] = deque([[(TRUE,)]])
        self._being_flushed: Iterator[Clause] = iter(())
        self._variables = 1
        self._assumed: list[int] = []
        self.checks = 0
        """The number of searches and conflicts. Callers add their tests of lazy constraints."""
        self.other_effort = 0.0
        """The effort that callers have spent on linear programs. It counts in `effort`."""

    @property
    def effort(self) -> float:
        """The work of all searches so far, in the unit of `Query.effort`."""
        propagations = sum([each.propagations for each in (self._minisat, self._cadical) if each])
        return propagations * _EFFORT_PER_PROPAGATION + self.other_effort

    @property
    def size(self) -> int:
        """The number of Boolean variables."""
        return self._variables

    def new_literal(self) -> int:
        """The positive literal of a new variable. The search tries the value false first."""
        self._variables += 1
        return self._variables

    def new_literals(self, count: int) -> range:
        self._variables += count
        return range(self._variables - count + 1, self._variables + 1)

    def add(self, *clause: int) -> None:
        self._waiting.append((clause,))

    def add_all(self, clauses: Iterable[Clause]) -> None:
        """Queue some clauses. An iterator runs only in `flush`, so its inputs must not change."""
        self._waiting.append(clauses)

    def branch_first_on(self, literals: Iterable[int]) -> None:
        """Have MiniSat decide these variables first, until conflicts point to others."""
        self._minisat.solver.set_activities(dict.fromkeys(map(abs, literals), _HEAD_START))

    def defer(self, add_clauses: Callable[[], None]) -> None:
        """Have `flush` call this function after the clauses that are queued so far.

        That spreads a long piece of encoding over several steps.
        """

        def call() -> Iterator[Clause]:
            add_clauses()
            yield from ()

        self._waiting.append(call())

    def flush(self) -> Steps[None]:
        """Hand all the queued clauses to MiniSat, `CLAUSES_PER_STEP` in each step."""
        room = CLAUSES_PER_STEP
        while True:
            if batch := [*islice(self._being_flushed, room)]:
                deque(map(self._minisat.add, batch), maxlen=0)  # This is a fast `for` loop.
                flat = array("i", [*chain.from_iterable(batch)])
                self._cadical_backlog.append((array("i", [*map(len, batch)]), flat))
            room -= len(batch)
            if room == 0:
                room = CLAUSES_PER_STEP
                yield None
            elif self._waiting:  # Running an iterator of clauses may have queued more.
                self._being_flushed, self._waiting = chain.from_iterable(self._waiting), deque()
            else:
                return

    def search_one_step(
        self, assumptions: list[int], use_cadical: bool = False
    ) -> Steps[bool | None]:
        """Say whether a solution meets the assumptions. Return None if one step is not enough."""
        yield from self.flush()
        self._assumed = assumptions
        if use_cadical or not _MINISAT_KEEPS_BUDGET:
            self._last = yield from self._updated_cadical()
            status, conflicts = self._last.step(assumptions, _KEEP_SIGNALS)
            status = None if status == 0 else status > 0  # CaDiCaL answers 1, -1, or 0 for unknown.
        else:
            self._last = self._minisat
            status, conflicts = self._last.step(assumptions, _KEEP_SIGNALS, _NO_INTERRUPT)
        self.checks += 1 + conflicts
        yield None
        return None if status is None else bool(status)

    def assignment(self) -> Assignment:
        """The solution that the last search has found."""
        assignment: list[int] = self._last.call("model") or []
        # The solver does not know the newest variables if they are in no clause. They are false.
        assignment += range(-len(assignment) - 1, -self._variables - 1, -1)
        return assignment

    def core(self) -> set[int]:
        """After a search has failed, some of its assumptions that cannot hold together."""
        if self._last is self._minisat:
            return set(self._last.call("core") or ())
        return set(self._last.call("core", self._assumed) or ())

    def implied(self, assumptions: list[int]) -> list[int] | None:
        """What unit propagation derives from the assumptions, or None if it finds a conflict."""
        passed, literals = self._minisat.call(
            "propagate", assumptions, _NO_PHASE_SAVING, _KEEP_SIGNALS
        )
        return (literals or []) if passed else None

    def _updated_cadical(self) -> Steps[_Backend]:
        if self._cadical is None:
            solver = Cadical195()
            solver.configure({"lucky": 0, "seed": self._seed % _CADICAL_SEEDS})
            self._cadical = _Backend(solver, "cadical195", solver.cadical)
        while self._cadical_backlog:
            lengths, flat = self._cadical_backlog.popleft()
            literals = iter(flat)
            for length in lengths:
                self._cadical.add(islice(literals, length))
            yield None
        return self._cadical


def is_true(literal: int, assignment: Assignment) -> bool:
    return assignment[abs(literal) - 1] == literal
