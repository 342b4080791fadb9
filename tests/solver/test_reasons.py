"""Whatever meets a reason has the same outcome as the values that it was given for."""

from contextlib import suppress
from itertools import product

import pytest

from agilecsp.solver.model.model import holds
from agilecsp.solver.negotiation.differences import Difference, project
from agilecsp.solver.negotiation.reasons import Reasons
from tests.solver.cases import KINDS
from tests.solver.support import finish
from tests.solver.test_engines import PlainCase
from tests.solver.test_sat_engine import RUNS

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")


def rows_of(domains):
    return [dict(zip(domains, row, strict=True)) for row in product(*domains.values())]


def meeting(differences, rows):
    return [row for row in rows if all(difference.holds(row) for difference in differences)]


@pytest.fixture(params=[0, 300], ids=["by form", "by value"])
def either_way(request, monkeypatch):
    monkeypatch.setattr("agilecsp.solver.negotiation.reasons.MOST_LISTED", request.param)
    monkeypatch.setattr("agilecsp.solver.model.ranges.MOST_LISTED", request.param)


@pytest.mark.parametrize("kind", [KINDS[0]] * 3 + KINDS[1:3] + KINDS[8:10])
def test_reasons_for_constraints_and_costs(kind, either_way, request):
    wider = 0
    for seed in range(RUNS // 3):
        case = PlainCase(kind, sum(request.node.name.encode()) * 1000 + seed)
        reasons, rows, cost = Reasons(case.domains), rows_of(case.domains), case.cost()
        for constraint in case.constraints():
            allowed = [row for row in rows if holds(constraint, row)]
            assert meeting(reasons.always(constraint), allowed) == allowed
            for values in case.rng.sample(rows, 3):
                same = meeting(reasons.for_constraint(constraint, values), rows)
                assert values in same
                assert {holds(constraint, row) for row in same} == {holds(constraint, values)}
                wider += len(same) > 1
        paid = {}
        for row in rows:
            with suppress(ArithmeticError):
                paid[*row.values()] = cost.cost(row)
        least, most = reasons.cost_range([cost])
        assert all(least <= each <= most for each in paid.values())
        for values, at_most in product(case.rng.sample(rows, 2), [True, False]):
            if (here := paid.get((*values.values(),))) is None:
                same = meeting(reasons.for_undefined(cost, values), rows)
                assert paid.keys().isdisjoint((*row.values(),) for row in same)
                continue
            same = meeting(reasons.for_cost(cost, values, at_most), rows)
            assert values in same
            for there in [paid.get((*row.values(),)) for row in same]:
                assert there <= here if at_most else there is None or there >= here
    assert wider


def test_a_projection_allows_just_the_borders_that_can_be_completed():
    for seed in range(RUNS):
        rng = PlainCase(KINDS[0], seed).rng
        domains = dict.fromkeys("abcd", range(5))
        order = rng.sample("abcd", 4)
        differences = [
            Difference(*sorted(rng.sample(order, 2), key=order.index), rng.randint(-1, 1))
            for _ in "1234"
        ]
        if possible := {(x["a"], x["b"]) for x in meeting(differences, rows_of(domains))}:
            projected = finish(project(differences, domains, "ab"))
            borders = rows_of(dict.fromkeys("ab", range(5)))
            assert {(x["a"], x["b"]) for x in meeting(projected, borders)} == possible
