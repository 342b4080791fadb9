"""What the coordinator and the parties tell each other. Each request is followed by its reply.

Only border variables appear, each under an alias and with integers for its values.
"""

from agilecsp.runtime.agents.message import Message, Order
from agilecsp.solver.negotiation.components import Cut
from agilecsp.solver.negotiation.differences import Difference
from agilecsp.solver.negotiation.pieces import Column, Use
from agilecsp.solver.negotiation.statements import DomainData, Statement


class Request(Message):
    """A message from the coordinator. Any request stops its recipient's backtracking."""

    serial: int
    """Counts the coordinator's requests, so a greater number is newer."""
    best: int = 0
    """The serial number of the proposal that made the best plan so far."""


class Reply(Message):
    """A party's answer to the coordinator."""

    effort: float = 0
    """Roughly how long the party's engines have searched: a power of two, or 0 if briefly."""


class Describe(Request, kind="describe?"):
    """Asks a party for its border."""


class Description(Reply, kind="border"):
    """A party's border, and the shared constraints and costs in which it is the first party."""

    domains: dict[str, DomainData]
    statements: tuple[Statement, ...]
    has_variables: bool
    has_private_sums: bool
    """Whether a border variable adds up private terms, as a load does. If so, all parties answer
    prices only with whole plans."""
    reads: tuple[str, ...]
    """The neighbours' variables in shared constraints that the party cannot send as data, and
    therefore tests itself."""
    cost_bytes: int
    """The range of the party's costs, as a number of bytes. It is 0 unless the run both keeps
    values and has costs."""


class Estimate(Request, kind="bound?"):
    """Asks a party for the least that it must pay, whatever the others do."""

    effort: float
    weight_of_a_change: int
    """What the party must add to its cost for each kept value that a plan changes."""
    by_component: bool = False
    wants_distances: bool = False


class LowerBounds(Reply, kind="bound"):
    """Proved lower bounds on a party's cost: one for its whole side, or one for each component."""

    bounds: tuple[int, ...] | None
    """None if the party has no plan at all."""
    differences: tuple[Difference, ...] = ()
    """In a schedule, the least distances between the party's border tasks in any of its plans."""


class Proposal(Request, kind="proposal"):
    """Asks a party what its cheapest plan with these border values costs."""

    values: dict[str, int]
    effort: float
    expected: tuple[int, ...] | None = None
    """What the coordinator expects each of the party's components to cost. The party then sends its
    nogoods, and a cut wherever the cost is higher. An empty tuple asks only for nogoods, and None
    for neither."""
    wants_offer: bool = False


class Verdict(Reply, kind="verdict"):
    """A party's cost for a proposal, or that it has found no plan for it."""

    cost: int | None
    """None if the party has found no plan with these border values."""
    changes: int = 0
    nogoods: tuple[tuple[Difference, ...], ...] = ()
    """Each nogood is a set of differences that no plan of the party meets all at once."""
    cuts: tuple[Cut, ...] = ()
    offer: tuple[Difference, ...] = ()
    """While the border meets these differences, the party's plan stays valid and costs no more."""


class TakeTurn(Request, kind="turn"):
    """Asks a party to plan its own side and all borders anew, within the others' offers."""

    offers: tuple[Difference, ...]
    hint: dict[str, int]
    effort: float
    may_pay_more: bool = False
    """Whether the party's new offer need only keep its plan valid, at whatever cost."""
    domains: dict[str, DomainData] | None = None
    """The domains of all border variables. They and the shared constraints and costs, in
    `statements`, come only with a party's first turn."""
    statements: tuple[Statement, ...] = ()


class Move(Reply, kind="move"):
    """The borders that a party has chosen in its turn, and its new offer."""

    values: dict[str, int] | None
    """None if the party has found no plan within the offers."""
    offer: tuple[Difference, ...] = ()
    proved: bool
    """Whether the search ran to its end, so that the plan is the best or there is none."""
    bound: int | None = None
    """A lower bound on the party's own cost plus the shared costs, if there were no offers."""


class Prices(Request, kind="prices"):
    """Asks a party for its cheapest plans, when it must pay for its use of each shared limit."""

    prices: dict[int, int]
    """The price of each row. Row 0 has the price of one unit of cost, which sets the scale."""
    effort: float
    fixed: tuple[int, ...] = ()
    """The party's pieces that a dive has fixed. They keep their plans, and do not answer."""
    room: dict[int, int] = {}  # noqa: RUF012
    """For some rows, the capacity that the fixed plans of all parties leave."""
    uses: tuple[Use, ...] | None = None
    """The party's terms in each row. They come only with the first prices."""
    mix: tuple[tuple[int, float], ...] | None = None
    """The weights of the party's columns in the best mix, or None if it answers piece by piece."""
    in_a_dive: bool = False


class Pin(Request, kind="pin"):
    """Asks a party that answers with whole plans to fix some pieces for the rest of a dive."""

    mix: tuple[tuple[int, float], ...] = ()
    """The weights of the party's columns in the best mix, by which it chooses the next piece."""
    start: int | None = None
    """The party's column in the best choice so far, if there is one."""
    share: float | None = None
    """If set, a new dive begins, with this share of the pieces fixed as in the column `start`."""


class Columns(Reply, kind="columns"):
    """A party's new plans, each as its cost and its use of the shared limits."""

    columns: tuple[Column, ...]
    bound: int | None = None
    """The least that the party can pay at these prices, or None if it has no plan."""
    pieces: int = 1
    """How many pieces the party answers for. A party that sends whole plans counts as one piece."""
    agreeing: tuple[int, ...] = ()
    """In the reply to `Pin`, the party's columns that agree with all its fixed pieces."""


class Assemble(Request, kind="assemble?"):
    """Asks a party for the border values of the plan that these columns of its own make."""

    columns: tuple[int, ...] | None
    """None stands for the plan that the party has found by backtracking."""


class Draft(Reply, kind="draft"):
    """The border values of a party's plan."""

    values: dict[str, int]


class Adopt(Request, kind="adopt"):
    """Tells a party to take its share of the best plan as its values."""

    repeats: bool = False
    """Whether the best plan has not improved since the last `Adopt`, so that the values stay."""


class Backtrack(Request, kind="backtrack"):
    """Tells a party to search by backtracking, for a limited effort."""

    epoch: int
    """A new number makes the search start afresh."""
    order: Order
    effort: float
    with_costs: bool
    to_beat: tuple[int, int] | None = None
    """The changes and the cost of the best plan. Only the last party with costs is told them."""


class Pause(Request, kind="pause"):
    """Tells a party to stop backtracking."""


class Paused(Reply, kind="paused"):
    """Says that a party has stopped backtracking."""


class Stuck(Message, kind="stuck"):
    """Tells the coordinator that a party has used up its effort for backtracking."""

    serial: int
    """The serial number of the request to backtrack, or 0 at the start of the run."""
