"""The benchmark families. Changing the order of any draw changes every published instance."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise
from math import isqrt

from agilecsp.problem import Problem, Variable, allowed, forbidden
from agilecsp.problem.generators.draws import Draws, Edge, pair_count, share
from agilecsp.problem.modelling.cost_tables import cost_table


def random(draws: Draws, n: int, d: int, p1: float, p2: float) -> Problem:
    """Uniform binary: a connected graph of ⌊p1·n(n−1)/2⌋ edges, each with ⌊p2·d²⌋ conflicts."""
    problem = Problem()
    x = _array(problem, "x", n, range(d))
    _add_conflicts(problem, draws, x, draws.connected_graph(n, share(p1, pair_count(n))), p2)
    return problem


def random_costs(draws: Draws, n: int, d: int, p1: float, c: int) -> Problem:
    """The graph of `random`. Each edge has a table of costs from 0 to c, to be minimised."""
    problem = Problem()
    x = _array(problem, "x", n, range(d))
    edges = draws.connected_graph(n, share(p1, pair_count(n)))
    tables = [cost_table([x[i], x[j]], lambda *_: draws.below(c + 1)) for i, j in edges]
    problem.minimize(sum(tables))
    return problem


def coloring(draws: Draws, n: int, d: int, p1: float) -> Problem:
    """Colour a uniform graph of ⌊p1·n(n−1)/2⌋ edges, connected or not, with the colours 1 to d."""
    problem = Problem()
    x = _array(problem, "x", n, range(1, d + 1))
    problem.add(x[i] != x[j] for i, j in draws.graph(n, share(p1, pair_count(n))))
    return problem


def sensors(draws: Draws, n: int, m: int, pc: float, pv: float) -> Problem:
    """Target tracking: each mobile takes three sensors that see it and can talk to each other.

    The AgileABT paper gives no geometry, so everything is within range of everything.
    """
    compatible = draws.graph(n, share(pc, pair_count(n)))
    return _tracking(compatible, [draws.sample(n, share(pv, n)) for _ in range(m)])


def sensor_grid(draws: Draws, pc: float, pv: float, n: int, m: int, kc: int, kv: int) -> Problem:
    """Target tracking on a square grid, as on the AgileABT paper's platform, DisChoco.

    Sensors are numbered row by row, and each mobile is in a cell between four of them. Here `pc`
    and `pv` are the shares that are removed from what is within range.
    """
    side = isqrt(n)

    def block(row: int, column: int, before: int, after: int) -> list[int]:
        rows, columns = (range(max(k - before, 0), min(k + after + 1, side)) for k in (row, column))
        return [i * side + j for i in rows for j in columns]

    in_range = [(a, b) for a in range(n) for b in block(*divmod(a, side), kc, kc) if a < b]
    compatible = draws.without(in_range, pc)
    cells = [(draws.below(side - 1), draws.below(side - 1)) for _ in range(m)]
    return _tracking(compatible, [draws.without(block(*cell, kv - 1, kv), pv) for cell in cells])


def _tracking(compatible: list[Edge], sights: list[list[int]]) -> Problem:
    """Build a tracking problem. `sights` lists, for each mobile, the sensors that see it."""
    problem = Problem()
    later: dict[int, list[int]] = defaultdict(list)
    for a, b in compatible:
        later[a].append(b)
    mobiles: list[tuple[set[int], list[Variable]]] = []
    for mobile, visible in enumerate(sights):
        seen_by = set(visible)
        mine = [
            problem.variable(f"s[{mobile}][{k}]", visible, owner=f"mobile{mobile}")
            for k in range(3)
        ]
        pairs = [(a, b) for a in visible for b in later[a] if b in seen_by]
        rows = sorted(pairs + [(b, a) for a, b in pairs])
        problem.add(allowed(scope, rows) for scope in combinations(mine, 2))
        for others_seen_by, theirs in mobiles:
            if not seen_by.isdisjoint(others_seen_by):
                problem.add(a != b for a in theirs for b in mine)
        mobiles.append((seen_by, mine))
    return problem


def composed(
    draws: Draws,
    n: int,
    m: int,
    links: int,
    d: int,
    p1: float,
    p2: float,
    aux_n: int,
    aux_p1: float,
    aux_p2: float,
    link_p2: float,
) -> Problem:
    """A loose main part, then m small tight parts, each tied to it by a few very loose links."""
    problem = Problem()
    x = _array(problem, "x", n + m * aux_n, range(d))
    _add_conflicts(problem, draws, x, draws.connected_graph(n, share(p1, pair_count(n))), p2)
    for first in range(n, len(x), aux_n):
        inner = draws.connected_graph(aux_n, share(aux_p1, pair_count(aux_n)))
        _add_conflicts(problem, draws, x, [(first + i, first + j) for i, j in inner], aux_p2)
        ties = [(i, first + j) for i, j in draws.pairs(n, aux_n, links)]
        _add_conflicts(problem, draws, x, ties, link_p2)
    return problem


def queens(_: Draws, n: int) -> Problem:
    """`q[i]` is the column of the queen in row i. There is one constraint for each pair."""
    problem = Problem()
    q = _array(problem, "q", n, range(n))
    problem.add((q[i] != q[j]) & (abs(q[i] - q[j]) != j - i) for i, j in combinations(range(n), 2))
    return problem


def meetings(draws: Draws, m: int, p: int, n: int, d: int, t: int) -> Problem:
    """Each person owns a start time for each of their n meetings, which last one slot.

    Those who attend a meeting agree on its time, and need 0 to t slots to travel between two.
    """
    problem = Problem()
    copies: dict[int, list[Variable]] = defaultdict(list)
    travel: dict[Edge, int] = {}
    for person in range(p):
        diary = {
            meeting: problem.variable(f"t[{person}][{meeting}]", range(d), owner=f"person{person}")
            for meeting in draws.sample(m, n)
        }
        for a, b in combinations(diary, 2):
            if (a, b) not in travel:
                travel[a, b] = draws.below(t + 1)
            problem.add(abs(diary[a] - diary[b]) > travel[a, b])
        for meeting, time in diary.items():
            copies[meeting].append(time)
    problem.add(a == b for meeting in sorted(copies) for a, b in pairwise(copies[meeting]))
    return problem


def _array(problem: Problem, name: str, size: int, domain: range) -> list[Variable]:
    return [problem.variable(f"{name}[{i}]", domain) for i in range(size)]


def _add_conflicts(
    problem: Problem, draws: Draws, x: Sequence[Variable], edges: list[Edge], tightness: float
) -> None:
    d = len(x[0].domain)
    conflicts = share(tightness, d * d)
    problem.add(forbidden((x[i], x[j]), draws.pairs(d, d, conflicts)) for i, j in edges)
