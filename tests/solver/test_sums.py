"""The clauses of a sum against plain addition, on terms whose values lie unevenly."""

import os
from itertools import product
from random import Random

from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from agilecsp.solver.encoding.sums import at_most
from tests.solver.support import finish

RUNS = int(os.environ.get("AGILECSP_RUNS", "60"))


def assert_exact(domains, bound):
    sat = SatSolver()
    terms = [OrderInt.new(sat, values) for values in domains]
    at_most(sat, terms, bound, TRUE)
    for row in product(*domains):
        pins = [(x.at_least(v), -x.at_least(v + 1)) for x, v in zip(terms, row, strict=True)]
        found = None
        while found is None:
            found = finish(sat.search_one_step([literal for pair in pins for literal in pair]))
        assert found == (sum(row) <= bound), (domains, bound, row)


def test_all_may_fit_once_the_values_that_cannot_are_gone():
    assert_exact([[0, 1], [0, 1], [0, 3], [0, 27, 54, 81]], 72)


def test_a_sum_holds_exactly_where_it_fits(monkeypatch):
    for seed in range(10 * RUNS):
        rng = Random(seed)
        monkeypatch.setattr(
            "agilecsp.solver.encoding.sums._CLAUSES_PER_VALUE", rng.choice([0, 2, 40, 40])
        )
        domains = []
        for _ in range(rng.randint(1, 5)):
            step = rng.choice([1, 1, 1, 2, 3, 8, 27, 640])
            first, size = step * rng.randint(-2, 2), rng.randint(1, 4)
            uneven = sorted(step * x for x in rng.sample(range(-6, 12), size))
            domains.append(rng.choice([range(first, first + size * step, step), uneven]))
        low, high = (sum(each[end] for each in domains) for end in (0, -1))
        assert_exact(domains, rng.randint(low - 1, high + 1))
