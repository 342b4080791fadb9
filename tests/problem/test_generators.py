"""Each generator keeps its instances, and they have the counts that its parameters ask for."""

import hashlib
import os
import subprocess
import sys
from collections import Counter
from itertools import combinations, permutations, product

import pytest

from agilecsp.errors import InputError
from agilecsp.problem.constraints.table import Table
from agilecsp.problem.generators import KINDS, check_parameters, generate
from agilecsp.problem.generators.draws import Draws
from tests.formats.samples import solutions

EXAMPLES = {
    "random": {"n": 20, "d": 10, "p1": 0.2, "p2": 0.5},
    "random-costs": {"n": 8, "d": 3, "p1": 0.5},
    "coloring": {"n": 15, "d": 5, "p1": 0.65},
    "sensors": {"n": 25, "m": 6, "pc": 0.15, "pv": 0.3},
    "sensor-grid": {"pc": 0.15, "pv": 0.3},
    "composed": {},
    "queens": {},
    "meetings": {},
    "roster": {"w": 2, "n": 2, "d": 4, "c": 1, "p": 0.3},
    "supply": {"f": 2, "n": 3, "m": 2, "h": 15},
}


def forbidden_pairs(problem, constraint):
    rows = product(*(problem.variables[name].domain for name in constraint.scope))
    return [row for row in rows if not constraint.holds(row)]


def fingerprint(kind, seed):
    """A digest of what an instance means, whatever the classes that hold it."""
    problem = generate(kind, seed=seed, **EXAMPLES[kind])
    variables = [(v.name, v.domain, v.owner) for v in problem.variables.values()]
    constraints = [(c.scope, forbidden_pairs(problem, c)) for c in problem.constraints]
    for cost in problem.costs:
        rows = product(*(problem.variables[name].domain for name in cost.scope))
        costs = [cost.cost(dict(zip(cost.scope, row, strict=True))) for row in rows]
        constraints.append((cost.scope, costs))
    return hashlib.sha256(repr((variables, constraints)).encode()).hexdigest()[:12]


def is_connected(problem):
    reached = {next(iter(problem.variables))}
    while edges := [c.scope for c in problem.constraints if len(reached & set(c.scope)) == 1]:
        reached.update(*edges)
    return len(reached) == len(problem.variables)


def test_a_seed_gives_the_same_instance_in_every_release():
    assert {kind: fingerprint(kind, 1) for kind in KINDS} == {
        "random": "1d1742dabc7c",
        "random-costs": "6116bd660356",
        "coloring": "ce290e83c158",
        "sensors": "bee2734d8d9c",
        "sensor-grid": "6383a5828a8a",
        "composed": "8a600095206e",
        "queens": "6007e06b0cfb",
        "meetings": "e153cac4251a",
        "roster": "30991c90896c",
        "supply": "20a80acf36f9",
    }


def test_the_hash_seed_changes_nothing():
    script = f"import runpy; print(runpy.run_path({__file__!r})['fingerprint']('meetings', 1))"
    environment = {**os.environ, "PYTHONHASHSEED": "123", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.stdout.decode().strip() == fingerprint("meetings", 1)


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"queens"}))
def test_seeds_differ(kind):
    assert len({fingerprint(kind, seed) for seed in (-1, 0, 1)}) == 3


@pytest.mark.parametrize(
    ("n", "p1", "p2", "edges", "conflicts"),
    [
        (20, 0.2, 0.29, 38, 29),
        (20, 0.7, 0.57, 133, 57),
        (25, 0.41, 0.1 + 0.7, 123, 80),
        (20, 0.1, 0.655, 19, 65),
        (300, 0.007, 0, 313, 0),
        (4, 1, 1, 6, 100),
        (1, 1, 1, 0, 0),
    ],
)
def test_random_problems_have_exact_counts_and_are_connected(n, p1, p2, edges, conflicts):
    for seed in range(2):
        problem = generate("random", n=n, d=10, p1=p1, p2=p2, seed=seed)
        assert len({frozenset(c.scope) for c in problem.constraints}) == edges
        sizes = [len(forbidden_pairs(problem, c)) for c in problem.constraints]
        assert sizes == [conflicts] * edges
        assert is_connected(problem)


def test_sensor_grid_follows_the_geometry_and_removes_the_shares():
    def near(a, b):
        return a != b and abs(a // 5 - b // 5) <= 2 and abs(a % 5 - b % 5) <= 2

    def allowed_pairs(problem, constraint):
        rows = product(*(problem.variables[name].domain for name in constraint.scope))
        return {row for row in rows if constraint.holds(row)}

    spans = [range(3), range(4), range(1, 5), range(2, 5)]
    blocks = {tuple(5 * i + j for i in rows for j in cols) for rows in spans for cols in spans}
    whole, thinned = (generate("sensor-grid", pc=0, pv=pv, m=80) for pv in (0, 0.5))
    assert {each.domain for each in whole.variables.values()} == blocks
    assert {len(each.domain) for each in thinned.variables.values()} == {5, 6, 8}
    for constraint in [c for c in whole.constraints if isinstance(c, Table)][::30]:
        domain = whole.variables[constraint.scope[0]].domain
        assert allowed_pairs(whole, constraint) == {p for p in product(domain, domain) if near(*p)}
    all_seen = generate("sensor-grid", pc=0.15, pv=0, m=1, kv=9)
    # 168 pairs are within range, and ⌊0.15 · 168⌋ is 25.
    assert len(allowed_pairs(all_seen, all_seen.constraints[0])) == 2 * (168 - 25)
    with pytest.raises(InputError, match="must be a square"):
        generate("sensor-grid", pc=0, pv=0, n=24)


def test_too_few_edges_to_connect_are_still_drawn():
    assert len(generate("random", n=20, d=2, p1=0.05, p2=0.5).constraints) == 9


def test_connected_graphs_are_drawn_uniformly():
    draws = Draws(0)
    counts = Counter(tuple(draws.connected_graph(4, 3)) for _ in range(3200))
    assert len(counts) == 16  # Cayley: there are 4² trees on four vertices.
    assert sum((count - 200) ** 2 / 200 for count in counts.values()) < 37.7  # χ², 15 d.f., 0.1%


def test_colouring_has_the_papers_edge_count_and_colours_from_one():
    problem = generate("coloring", **EXAMPLES["coloring"])
    assert len({frozenset(c.scope) for c in problem.constraints}) == len(problem.constraints) == 68
    for constraint in problem.constraints:
        assert forbidden_pairs(problem, constraint) == [(c, c) for c in range(1, 6)]


@pytest.mark.parametrize("links", [25, 40])
def test_composed_problems_have_the_counts_of_lecoutres(links):
    problem = generate("composed", links=links)
    auxiliary = set(list(problem.variables)[25:])
    assert len(auxiliary) == 8
    shapes = Counter(
        (len(auxiliary & set(c.scope)), len(forbidden_pairs(problem, c)))
        for c in problem.constraints
    )
    assert shapes == {(0, 15): 200, (2, 65): 22, (1, 5): links}


def test_sensor_solutions_give_each_mobile_three_compatible_sensors_of_its_own():
    problem = generate("sensors", n=8, m=2, pc=0.75, pv=1, seed=2)
    assert Counter(v.owner for v in problem.variables.values()) == {"mobile0": 3, "mobile1": 3}
    table = next(c for c in problem.constraints if isinstance(c, Table))
    compatible = {frozenset(row) for row in table.rows.listed}
    assert len(compatible) == 21
    triples = [
        triple
        for triple in permutations(range(8), 3)
        if compatible.issuperset(map(frozenset, combinations(triple, 2)))
    ]
    wanted = {a + b for a, b in product(triples, triples) if len({*a, *b}) == 6}
    assert solutions(problem) == wanted != set()


def test_a_mobile_is_seen_by_its_share_of_the_sensors():
    problem = generate("sensors", **EXAMPLES["sensors"])
    assert {len(v.domain) for v in problem.variables.values()} == {7}
    assert len({(v.owner, v.domain) for v in problem.variables.values()}) == 6


@pytest.mark.parametrize(("n", "count"), [(1, 1), (3, 0), (4, 2), (6, 4), (7, 40)])
def test_queens_has_the_known_number_of_solutions(n, count):
    assert len(solutions(generate("queens", n=n))) == count


def test_people_agree_on_each_meeting_and_attend_one_at_a_time():
    problem = generate("meetings", m=3, p=3, n=3, d=4, t=0)
    assert [v.owner for v in problem.variables.values()][::3] == ["person0", "person1", "person2"]
    assert solutions(problem) == {times * 3 for times in permutations(range(4), 3)}
    assert set() < solutions(generate("meetings", m=3, p=3, n=3, d=4, t=1)) < solutions(problem)


@pytest.mark.parametrize("kind", KINDS)
def test_the_size_that_is_checked_bounds_the_size_that_is_built(kind):
    size = KINDS[kind].size(**check_parameters(kind, EXAMPLES[kind]))
    problem = generate(kind, **EXAMPLES[kind])
    rows = sum(len(c.rows.listed) for c in problem.constraints if isinstance(c, Table))
    assert len(problem.variables) == size.variables
    assert len(problem.constraints) + rows <= size.entries


@pytest.mark.parametrize(
    ("kind", "parameters", "cause"),
    [
        ("colouring", {}, "did you mean 'coloring'"),
        ("random", {"n": 5, "d": 3}, r"missing p1 \(density\), p2 \(tightness\)"),
        ("coloring", {"n": 5, "colors": 3}, "unknown parameter 'colors'; did you mean 'd'"),
        ("composed", {"link": 3}, "did you mean 'links'"),
        ("queens", {"size": 3}, r"expected n \(queens\)"),
        ("coloring", {"n": 5, "d": 3, "p1": 65}, r"p1 \(density\) must be from 0 to 1, not 65"),
        ("coloring", {"n": 5, "d": 3, "p1": float("nan")}, "must be from 0 to 1"),
        *[("queens", {"n": n}, "must be a whole number from 1") for n in (0, 2.5, "8", True, [8])],
        ("queens", {"n": 10**5}, "over the limit"),
        ("random", {"n": 10**7, "d": 2, "p1": 0, "p2": 0}, "variables are over the limit"),
        ("composed", {"links": 201}, "links must be at most"),
        ("meetings", {"m": 2, "n": 3}, "must be at most m = 2"),
    ],
)
def test_bad_parameters_are_refused_without_generating(kind, parameters, cause):
    with pytest.raises(InputError, match=cause):
        check_parameters(kind, parameters)
