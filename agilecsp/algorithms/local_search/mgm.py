"""The maximum-gain message algorithm (Maheswaran, Pearce and Tambe, 2004).

Two neighbours never move in the same round, so the total cost falls with every move.

Departure: a gain is a pair, so that mending a constraint outweighs any cost.
"""

from agilecsp.algorithms.local_search.rounds import LocalSearch, RoundInbox, Score
from agilecsp.runtime.agents.message import Message


class Gain(Message, kind="gain"):
    """How many constraints the sender's best move would mend, and how much cost it would save."""

    round: int
    gain: Score


class Mgm(LocalSearch):
    """Maximum gain message: an agent moves if it gains more than any neighbour would."""

    optimises = True

    async def on_start(self) -> None:
        self.gains: RoundInbox[Score] = RoundInbox(len(self.neighbours))
        self.move: tuple[Score, list[int]] | None = None
        """None while the agent waits for values, and its best move while it waits for gains."""
        await super().on_start()

    async def on_gain(self, message: Gain) -> None:
        self.gains.put(message.round, self.sender, message.gain)

    async def on_idle(self) -> None:
        while not self.halted:
            if self.move is None:
                if (view := self.values.take(self.round)) is None:
                    return
                self.move = self.best_move(view)
                self.multicast(self.neighbours, Gain(round=self.round, gain=self.move[0]))
            if (gains := self.gains.take(self.round)) is None:
                return
            gain, best = self.move
            # Of equal gains, the higher agent's wins.
            if gain > (0, 0) and all((gain, -self.id) > (gains[k], -k) for k in gains):
                self.value = self.random.choice(best)
            self.move = None
            self.next_round()


VARIANTS = {"": Mgm}
