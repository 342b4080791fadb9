"""The exhaustive mode visits every order of delivery, and merges only equal states."""

import random
import threading

import pytest

from agilecsp import Agent, InputError, Message, Problem
from agilecsp.api import make_settings
from agilecsp.runtime.agents.agent import PartyAgent
from agilecsp.testing import check_algorithm
from agilecsp.testing.exploration import Exploration
from tests.testing.test_check import Crashes, Echo, GivesUp, PrintedAbt, Silent, failure


class Note(Message):
    number: int


class Diarist(Agent):
    """Agent 1 sends three notes to agent 0, who records them and its own turns."""

    async def on_start(self):
        self.value, self.diary = 0, []
        for number in range(3 * self.id):
            self.send(0, Note(number=number))

    async def on_note(self, message: Note):
        self.diary.append(message.number)

    async def on_idle(self):
        self.diary.append("turn")


class InOrder(Diarist):
    needs_fifo = True


class Forgetful(Diarist):
    async def on_idle(self):
        self.diary.sort()


class Sealed(Forgetful):
    async def on_start(self):
        await super().on_start()
        self.lock = threading.Lock()  # It can be neither copied nor pickled.


class Secretive(Diarist):
    async def on_start(self):
        await super().on_start()
        diary = self.__dict__.pop("diary")
        self.write = lambda entry: diary.append(entry)

    async def on_note(self, message):
        self.write(message.number)

    async def on_idle(self):
        self.write("turn")


class Restless(PartyAgent):
    """Agent 0 asks for one more turn, which may come before the note or with it."""

    async def on_start(self):
        self.indices, self.diary = {self.holdings.party: 0}, []
        self.send(0, Note(number=0)) if self.id else self.ask_for_turn()

    on_note, on_idle = Diarist.on_note, Diarist.on_idle


def exploration_of(algorithm, names, max_states=1000):
    problem = Problem()
    for name in names:
        problem.variable(name, [0])
    return Exploration(problem, make_settings(algorithm, order="given"), max_states)


async def explore(algorithm, max_states=1000):
    exploration = exploration_of(algorithm, "ab", max_states)
    assert await exploration.fault() is None
    return exploration


@pytest.mark.parametrize(
    ("algorithm", "ends"),
    # Three notes have 3! orders, and each can be cut into turns in 2² ways.
    [(Diarist, 24), (InOrder, 4), (Forgetful, 1), (Sealed, 24), (Secretive, 24), (Restless, 2)],
)
async def test_each_order_and_batching_is_visited_and_equal_states_merge(algorithm, ends):
    exploration = await explore(algorithm)
    assert (exploration.ends, exploration.is_exhausted) == (ends, True)


@pytest.mark.parametrize("last", [1, 2, 3])
async def test_a_decision_that_rests_on_the_last_sender_is_tried_with_each(last):
    class Partial(Agent):
        async def on_start(self):
            self.value, self.heard = 0, 0
            if self.id:
                self.send(0, Note(number=0))

        async def on_note(self, message: Note):
            self.heard += 1

        async def on_idle(self):
            if (self.heard, self.sender) == (3, last):
                self.declare_unsat()

    assert (await exploration_of(Partial, "abcd").fault()).kind == "false unsat"


@pytest.mark.parametrize("last", [1, 2])
async def test_a_turn_that_a_handler_asks_for_comes_after_the_present_one(last):
    class Hasty(PartyAgent):
        async def on_start(self):
            self.indices, self.heard, self.turns = {self.holdings.party: 0}, 0, 0
            if self.id:
                self.send(0, Note(number=0))

        async def on_note(self, message: Note):
            self.heard += 1
            if self.heard == 2:
                self.ask_for_turn()

        async def on_idle(self):
            self.turns += self.heard == 2
            if (self.turns, self.sender) == (2, last):
                self.declare_unsat()

    assert (await exploration_of(Hasty, "abc").fault()).kind == "false unsat"


async def test_the_bound_is_reported_and_runs_are_taken_on_from_it():
    class Wordy(Diarist):
        async def on_start(self):
            await super().on_start()
            await super().on_start()
            await super().on_start()

    exploration = await explore(Wordy, max_states=200)
    assert (exploration.visited, exploration.is_exhausted, exploration.ends) == (200, False, 2)


class SealedPrintedAbt(PrintedAbt):
    def initialize(self):
        super().initialize()
        self.lock = threading.Lock()


@pytest.mark.parametrize("algorithm", [PrintedAbt, SealedPrintedAbt])
def test_it_finds_the_false_solution_of_the_printed_rule(algorithm):
    found = failure(algorithm, exhaustive=True, max_states=300, seed=8)
    assert (found.kind, len(found.problem.variables)) == ("false solution", 3)
    assert "Turns: ok? from" in str(found)
    assert f"seed={found.seed}, runs=1, exhaustive=True, max_states=300)" in str(found)
    replay = {"seed": found.seed, "runs": 1, "exhaustive": True, "max_states": 300}
    assert str(failure(algorithm, **replay)) == str(found)
    assert check_algorithm("abt", **replay).ends > 0


@pytest.mark.parametrize(
    ("algorithm", "kind"),
    [(GivesUp, "false unsat"), (Silent, "deadlock"), (Echo, "endless"), (Crashes, "crash")],
)
def test_each_kind_of_fault_is_named(algorithm, kind):
    assert failure(algorithm, exhaustive=True, max_states=300).kind == kind


def test_a_broken_invariant_fails_the_check():
    found = failure("abt", exhaustive=True, invariant=lambda agent: agent.value == 0)
    assert "invariant" in str(found)


async def test_an_agent_that_does_not_repeat_itself_is_refused():
    class Erratic(Diarist):
        async def on_start(self):
            await super().on_start()
            self.send(0, Note(number=random.getrandbits(60)))

    with pytest.raises(InputError, match="two different things on the same inputs"):
        await explore(Erratic)


@pytest.mark.parametrize(
    ("spec", "states", "cause"), [("dsa", 9, "incomplete"), ("abt", 0, "positive integer")]
)
def test_what_cannot_be_explored_is_refused(spec, states, cause):
    with pytest.raises(InputError, match=cause):
        check_algorithm(spec, exhaustive=True, max_states=states)
