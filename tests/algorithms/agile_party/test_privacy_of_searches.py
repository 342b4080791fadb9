"""The rows of docs/privacy.md on negotiation and on backtracking, checked on recorded frames."""

from math import log2

import pytest

from agilecsp import Problem, predicate
from agilecsp.algorithms.agile_party import agent
from agilecsp.algorithms.agile_party.backtracking.messages import AddLink, Core, Ngd, Ok
from agilecsp.algorithms.agile_party.negotiation import backtracking, member, messages
from agilecsp.runtime.live.protocol import controls
from agilecsp.solver.backtracking.nogoods import CHANGES, COST, HISTORY
from agilecsp.solver.negotiation.differences import Difference
from agilecsp.solver.negotiation.side import alias
from agilecsp.solver.negotiation.statements import DomainData
from benchmarks.leak.cases import Assignment
from tests.algorithms.agile_party.cases import BACKTRACKING
from tests.algorithms.agile_party.recording import COSTS, FIRMS, deliveries, haggling, lifts, record
from tests.algorithms.agile_party.test_negotiation import only  # noqa: F401
from tests.runtime.live.support import pigeons

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")

DAY = {firm: alias(f"day of {firm}") for firm in FIRMS}


@pytest.fixture
def methods(only):  # noqa: F811
    return only


@pytest.mark.parametrize(("options", "coordinator"), [({}, "a"), ({"mediator": "m"}, "m")])
async def test_the_coordinator_learns_all_that_is_shared_under_aliases(options, coordinator):
    run = await record(deliveries(), **options)
    (of_b,), (of_c,) = (run.heard(messages.Description, by=coordinator, of=x) for x in "bc")
    assert [{*each.scope} for each in of_b.statements] == [{DAY["b"], DAY["c"]}]
    assert of_c.domains == {DAY["c"]: DomainData(0, 3, 1)}
    assert b"day of c" not in run.bytes_to(coordinator)
    assert len(run.heard(messages.Reply)) == len(run.heard(messages.Reply, by=coordinator))


async def test_a_python_function_over_large_domains_is_not_sent():
    problem = Problem()
    b, c = (problem.variable(firm, range(2000), owner=firm) for firm in "bc")
    problem.add(predicate(lambda x, y: x != y + 1, [b, c]))
    problem.minimize(b + c)
    (description,) = (await record(problem, mediator="m")).heard(messages.Description, of="b")
    assert (description.statements, description.reads) == ((), (alias("c"),))


async def test_the_coordinator_hears_the_least_cost_and_that_of_each_proposal():
    run = await record(deliveries())
    assert run.heard(messages.LowerBounds, by="a", of="c")[0].bounds == (min(COSTS["c"]),)
    days = [each.values[DAY["c"]] for each in run.heard(messages.Proposal, by="c")]
    costs = [each.cost for each in run.heard(messages.Verdict, by="a", of="c")]
    assert costs == [COSTS["c"][day] for day in days] != []


def two_tasks():
    """`b` needs 7 hours between its two tasks, which `a` would like to be close."""
    problem = Problem()
    begin, end = (problem.variable(name, range(30), owner="a") for name in ("begin", "end"))
    first, second = (problem.variable(name, range(30), owner="b") for name in ("first", "second"))
    delivery = problem.variable("delivery", range(30), owner="c")
    problem.add([begin <= first, second <= end, delivery <= begin, first + 7 <= second])
    problem.minimize(3 * end - 2 * begin + 1009 * (29 - delivery))
    return problem


async def test_nogoods_and_cuts_reproduce_a_private_constraint_and_private_costs(methods):
    methods("cuts")
    problem = Problem()
    x, y = (problem.variable(name, range(9), owner="b") for name in "xy")
    u, v = (problem.variable(name, range(9), owner="a") for name in "uv")
    problem.add([u == x, v == y, x + 5 <= y])
    problem.minimize(1000 * (v - u) + 4 * (8 - u) + 13 * x + 17 * y)
    run = await record(problem)
    verdicts = run.heard(messages.Verdict, by="a", of="b")
    assert (Difference(alias("y"), alias("x"), 4),) in [
        x for each in verdicts for x in each.nogoods
    ]
    cuts = {(*cut.differences, cut.cost) for each in verdicts for cut in each.cuts}
    assert any((Difference(None, alias("y"), -value), 17 * value) in cuts for value in range(1, 9))
    assert len(run.heard(messages.LowerBounds, by="a", of="b")[-1].bounds) == 1 + 2


async def test_distances_and_offers_reach_the_coordinator_and_the_party_at_turn(methods):
    methods("offers")
    run = await record(two_tasks(), max_messages=150)
    distance = Difference(alias("first"), alias("second"), -7)
    assert distance in run.heard(messages.LowerBounds, by="a", of="b")[0].differences
    assert any(distance in each.offer for each in run.heard(messages.Verdict, by="a", of="b"))
    turns = run.heard(messages.TakeTurn, by="c")
    assert any(distance in each.offers for each in turns)
    assert any(alias("first") in each.hint for each in turns)
    assert turns[0].domains[alias("second")] == DomainData(0, 29, 1)
    assert {alias("second"), alias("end")} in [{*each.scope} for each in turns[0].statements]


@pytest.mark.parametrize("mediator", [None, "m"])
async def test_a_party_at_turn_gets_the_shared_costs_of_others_unless_mediated(methods, mediator):
    methods("offers")
    problem = two_tasks()
    problem.prefer(problem.variables["end"] > problem.variables["second"], weight=4711)
    run = await record(problem, mediator=mediator, max_messages=200)
    weights = {
        x: {each.weight for each in run.heard(messages.TakeTurn, by=x)[0].statements} for x in "bc"
    }
    assert 4711 in weights["b"]
    assert (4711 in weights["c"]) == (mediator is None)


async def test_a_mediator_tells_how_far_a_border_can_move_before_a_hidden_cost_rises(methods):
    methods("offers")
    problem = two_tasks()
    problem.prefer(problem.variables["end"] <= problem.variables["second"] + 13, weight=4711)
    turns = (await record(problem, mediator="m", max_messages=200)).heard(messages.TakeTurn, by="c")
    assert any(Difference(alias("end"), alias("second"), 13) in each.offers for each in turns)


async def test_a_column_shows_the_cost_of_one_independent_piece(methods):
    methods("prices")
    problem = Problem()
    items = [problem.variable(f"{x}{n}", [0, 1], owner=x) for x in "ab" for n in range(2)]
    problem.add(sum(weight * x for weight, x in zip([3, 4, 5, 6], items, strict=True)) <= 10)
    problem.maximize(sum(gain * x for gain, x in zip([31, 43, 4711, 1234], items, strict=True)))
    replies = (await record(problem, max_messages=200)).heard(messages.Columns, by="a", of="b")
    assert {-4711, -1234} <= {x.cost for each in replies for x in each.columns}
    assert replies[0].pieces == 1 + 2


async def test_a_column_shows_the_head_counts_of_a_team_and_no_single_roster(methods):
    methods("prices")
    problem, wishes, counts = Problem(), [], []
    for team in "ab":
        nurses = [
            [problem.variable(f"secret {team}{n} {day}", [0, 1], owner=team) for day in range(3)]
            for n in range(2)
        ]
        problem.add(sum(days) == 2 for days in nurses)
        counts.append([problem.variable(f"{team} {day}", range(3), owner=team) for day in range(3)])
        problem.add(x == one + other for x, one, other in zip(counts[-1], *nurses, strict=True))
        wishes += [1000**n * 2**day * nurses[n][day] for n in range(2) for day in range(3)]
    problem.add(a + b >= 2 for a, b in zip(*counts, strict=True))
    problem.minimize(sum(wishes))
    run = await record(problem, max_messages=200)
    replies = run.heard(messages.Columns, by="a", of="b")
    columns = [x for each in replies for x in each.columns if x.usage]
    assert {x.piece for x in columns} == {0}
    assert replies[0].pieces == 1
    assert {sum(amount for _, amount in x.usage) for x in columns} <= {4, -4}
    assert all(x.cost > 1000 and x.cost % 1000 for x in columns)
    assert b"secret" not in run.bytes_to("a")


async def test_a_price_settles_between_a_partys_own_cost_and_its_rivals(methods):
    methods("prices")
    problem = Problem()
    b, c = (problem.variable(firm, [0, 1], owner=firm) for firm in "bc")
    problem.add(b + c == 1)
    problem.minimize(4000 * b + 4100 * c)
    last = (await record(problem, mediator="m")).heard(messages.Prices, by="c")[-1].prices
    assert 4000 <= abs(last[1]) / last[0] <= 4100


async def test_prices_come_with_the_capacity_that_the_fixed_plans_of_others_leave(methods):
    methods("prices")
    problem = Problem()
    b, c = (problem.variable(firm, [0, 1], owner=firm) for firm in "bc")
    problem.add(61 * b + 47 * c <= 100)
    problem.maximize(70 * b + 50 * c)
    run = await record(problem, mediator="m", max_messages=200)
    left = {each.room.get(1) for each in run.heard(messages.Prices, by="b")}
    assert left & {100 - 47, 100 - 47 - 61}  # Either shows that `c` takes its item.


async def test_a_reply_carries_a_coarse_effort(monkeypatch):
    monkeypatch.setattr(member, "_LEAST_EFFORT_TO_TELL", 1e-9)
    run = await record(lifts(as_resource=False), max_messages=100)
    efforts = {each.effort for each in run.heard(messages.Reply, by="a", of="b")} - {0}
    assert efforts
    assert all(log2(each).is_integer() for each in efforts)


@pytest.mark.parametrize(("spread", "length"), [(200, 1), (300, 2), (70_000, 3)])
async def test_keep_shows_the_changes_and_the_range_of_the_costs_in_bytes(spread, length):
    problem = Problem()
    b, c = (problem.variable(firm, [0, 1], owner=firm) for firm in "bc")
    problem.add([b == c, b == 0])
    problem.minimize(spread * b)
    run = await record(problem, mediator="m", keep={"b": 1, "c": 1})
    assert run.heard(messages.Description, by="m", of="b")[0].cost_bytes == length
    assert run.heard(messages.Verdict, by="m", of="b")[-1].changes == 1
    assert run.heard(messages.Estimate, by="c")[0].weight_of_a_change == 256**length


async def test_all_learn_who_has_the_hardest_search(methods, monkeypatch):
    methods("backtracking")
    for module in agent, backtracking:
        monkeypatch.setattr(module, "FIRST_EFFORT", 0.001)
    run = await record(pigeons(6, 5))
    stuck = {FIRMS.index(x) for x in "bc" if run.heard(messages.Stuck, by="a", of=x)}
    moved = {each.order[0] for each in run.heard(messages.Backtrack, by="c")} - {0}
    assert moved
    assert moved <= stuck


def told(run, name, by=None, of=None):
    """The values of a variable or of a partial sum in the proposals of backtracking."""
    return [x for ok in run.heard(Ok, by=by, of=of) for each, x in ok.values if each == name]


@pytest.mark.parametrize("options", [{}, {"algorithm": BACKTRACKING}, {"mediator": "m"}])
async def test_proposals_go_down_and_a_nogood_can_reproduce_a_private_constraint(options):
    problem = Problem()
    a, b = (problem.variable(firm, range(40), owner=firm) for firm in "ab")
    problem.add([a == b, (b < 12) | (b > 17), a >= 14, a <= 16])
    run = await record(problem, **options)
    assert told(run, "a", by="b")[0] in (14, 15, 16)
    assert not run.heard(Ok, by="a")
    assert run.heard(Ngd, by="a", of="b")[0].nogood == ((0, "a", 12, 17),)


async def test_of_a_long_sum_the_next_party_hears_a_partial_sum_and_no_term():
    problem = Problem()
    terms = [
        problem.variable(f"{firm}{k}", range(9), owner=firm) for firm in FIRMS for k in range(2)
    ]
    problem.add([sum(terms) == 30, terms[0] == 3, terms[1] == 4, terms[2] == 5, terms[3] == 6])
    run = await record(problem)
    assert not run.heard(Ok, by="c", of="a")
    ((number, total),) = run.heard(Ok, by="c", of="b")[-1].values
    assert (type(number), total) == (int, 3 + 4 + 5 + 6)


async def test_a_nogood_carries_a_variable_to_a_party_that_is_no_neighbour():
    problem = Problem()
    a, b, c = (problem.variable(f"day of {firm}", range(40), owner=firm) for firm in FIRMS)
    problem.add([a == c, b == c, a == 23])
    run = await record(problem)
    assert not run.heard(controls.Wordings, by="b", of="a")
    assert told(run, "day of a", by="b") == [23]


@pytest.mark.parametrize(
    ("options", "is_told"),
    [({"algorithm": BACKTRACKING}, True), ({}, True), ({"mediator": "m"}, False)],
)
async def test_partial_sums_of_costs_are_handed_on_unless_mediated(methods, options, is_told):
    methods("backtracking", *["cuts"] * (not is_told))
    run = await record(deliveries(), **options)
    assert bool(told(run, COST)) == is_told
    assert {*told(run, COST, by="b")} <= {*COSTS["a"]}
    assert {*told(run, COST, by="c")} <= {x + y for x in COSTS["a"] for y in COSTS["b"]}


async def test_a_partial_sum_can_reach_a_party_without_costs():
    run = await record(haggling(), BACKTRACKING)
    assert any(COST in each.names for each in run.heard(AddLink, by="a", of="b"))
    assert 7 in told(run, COST, by="b")


async def test_the_number_of_changes_is_handed_on_like_a_cost():
    run = await record(deliveries(), BACKTRACKING, keep={f"day of {x}": 0 for x in FIRMS})
    assert told(run, CHANGES, by="c")[-1] == 2


async def test_the_weights_of_a_nogood_can_be_the_senders_costs():
    secrets = (case := Assignment(0)).draw()
    run = await record(case.problem(secrets), BACKTRACKING, max_messages=60)
    sums = [each.nogood[-1][1] for each in run.heard(Ngd, by="B", of="C")]
    costs = {(f"B {job}", -secrets["C", "cost", job]) for job in case.jobs}
    assert any(len(costs & {*each}) >= 4 for each in sums if isinstance(each, tuple))


async def test_with_solutions_the_next_party_learns_which_one_is_repeated():
    problem = Problem()
    a, b = problem.variable("a", [0], owner="a"), problem.variable("b", range(3), owner="b")
    problem.add(a <= b)
    run = await record(problem, solutions=3)
    assert told(run, HISTORY, by="b") == [0, 1]
    assert not run.heard(messages.Request)


async def test_with_explain_all_learn_the_parties_and_the_size_of_each_conflict():
    problem = Problem()
    a, b, _ = (problem.variable(firm, range(3), owner=firm) for firm in FIRMS)
    problem.add(a == 0, name="secret of a")
    problem.add(b == 1, name="secret of b")
    problem.add(a == b, name="secret pact")
    run = await record(problem, explain=True)
    switches = min((x.switches for x in run.heard(Core, by="c") if x.switches), key=len)
    assert sorted(each < 0 for each in switches) == [False, True, True]
    assert run.heard(controls.Found, by="c")[-1].parties == ("a", "b")
    assert b"secret" not in run.bytes_to("c")
