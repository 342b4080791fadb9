"""Numbers the partial sums that parties pass to each other, and checks that they agree on them."""

from collections import Counter
from collections.abc import Iterable

from agilecsp.problem.fingerprint import digest

Definitions = tuple[tuple[int, int], ...]
"""Pairs of a partial sum's number and the digest of what it adds up."""

_DIGEST_BYTES = 6


class PartialSums:
    """The partial sums that one party gives to its neighbours, or takes from them.

    The giver and the taker each number a sum on their own, so both must call `number` for their
    sums in the same order. If they did not, they would reason about different sums under one
    number, and could prove a false `unsat`. So the taker sends its `definitions` when it asks for a
    sum, and the giver must `check` them before it sends a value.

    A sum is not named by its digest, because names travel in nogoods to other parties. With the
    digest, those parties could test guesses about the constraint.
    """

    def __init__(self) -> None:
        self._counts: Counter[tuple[int, int]] = Counter()
        self._digests: dict[tuple[int, int], int] = {}

    def number(self, giver: int, taker: int, definition: object) -> int:
        """Number the next sum between two parties. No other sum of the giver has that number.

        `definition` says what the sum adds up, in values that `digest` accepts.
        """
        count = self._counts[giver, taker]
        self._counts[giver, taker] += 1
        # Cantor's pairing function gives each pair of a taker and a count its own number.
        number = (taker + count) * (taker + count + 1) // 2 + count
        self._digests[giver, number] = int.from_bytes(digest(definition)[:_DIGEST_BYTES])
        return number

    def definitions(self, giver: int, names: Iterable[str | int]) -> Definitions:
        """This party's definitions of the giver's partial sums that are among the names."""
        numbers = [name for name in names if isinstance(name, int)]
        return tuple([(n, self._digests[giver, n]) for n in numbers if (giver, n) in self._digests])

    def check(self, giver: int, definitions: Definitions) -> None:
        """Raise ValueError unless this party, the giver, defines these sums as the taker does."""
        for number, theirs in definitions:
            if self._digests.get((giver, number)) != theirs:
                raise ValueError(f"two parties mean different things by the partial sum #{number}")
