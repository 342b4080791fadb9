"""Each family's parameters, and the size of an instance, which is checked before it is drawn."""

from collections.abc import Callable
from math import isqrt
from typing import NamedTuple

from agilecsp.errors import InputError
from agilecsp.problem import Problem, limits
from agilecsp.problem.generators import families, organisations
from agilecsp.problem.generators.draws import pair_count, share


class Parameter(NamedTuple):
    """A generator's parameter: a whole number from `least` up, or without `least` a fraction.

    A parameter without a default is required.
    """

    name: str
    meaning: str
    least: int | None = None
    default: float | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.meaning})"


class Size(NamedTuple):
    """Upper bounds: variables, values in a domain, and constraints plus table rows."""

    variables: int
    values: int
    entries: int


class Kind(NamedTuple):
    """A family of problems. `size` also refuses parameters that do not fit together."""

    build: Callable[..., Problem]
    size: Callable[..., Size]
    parameters: tuple[Parameter, ...]


def _random_size(n: int, d: int, p1: float, p2: float = 0) -> Size:
    return Size(n, d, share(p1, pair_count(n)) * (1 + share(p2, d * d)))


def _random_costs_size(n: int, d: int, p1: float, c: int) -> Size:
    parts = share(p1, pair_count(n)) * (d * d + 6) + 2
    if parts > limits.MAX_EXPRESSION_SIZE:
        most = limits.MAX_EXPRESSION_SIZE
        raise InputError(
            f"random-costs: an objective of {parts:,} parts is over the limit of {most:,}"
        )
    return Size(n, d, parts)


def _sensors_size(n: int, m: int, pc: float, pv: float) -> Size:
    pairs = share(pc, pair_count(n))
    rows = 2 * min(pairs, pair_count(share(pv, n)))
    return Size(3 * m, n, pair_count(3 * m) + pairs + m * (n + 3 * rows))


def _sensor_grid_size(pc: float, pv: float, n: int, m: int, kc: int, kv: int) -> Size:
    side = isqrt(n)
    if side * side != n:
        raise InputError(f"sensor-grid: n (sensors) must be a square, such as 25, not {n}")
    partners, seen_by = min(2 * kc + 1, side) ** 2, min(2 * kv, side) ** 2
    rows = seen_by * min(seen_by, partners)
    return Size(3 * m, seen_by, pair_count(3 * m) + n * partners + 3 * m * rows)


def _composed_size(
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
) -> Size:
    if links > n * aux_n:
        raise InputError(f"composed: links must be at most n × aux_n = {n * aux_n}, not {links}")
    part = _random_size(aux_n, d, aux_p1, aux_p2).entries + links * (1 + share(link_p2, d * d))
    return Size(n + m * aux_n, d, _random_size(n, d, p1, p2).entries + m * part)


def _queens_size(n: int) -> Size:
    return Size(n, n, 2 * pair_count(n))


def _meetings_size(m: int, p: int, n: int, d: int, t: int) -> Size:
    if n > m:
        raise InputError(f"meetings: n (meetings per person) must be at most m = {m}, not {n}")
    return Size(p * n, d, p * (pair_count(n) + n))


def _roster_size(w: int, n: int, d: int, c: int, p: float) -> Size:
    shifts = w * (n + 2) * d
    return Size(shifts, 4, 10 * shifts)


def _supply_size(f: int, n: int, m: int, t: int, h: int, p: float) -> Size:
    if t > h:
        raise InputError(f"supply: t (longest step) must be at most h = {h}, not {t}")
    return Size(f * n * m, h, f * (m * (pair_count(n) + n) + n))


KINDS = {
    "random": Kind(
        families.random,
        _random_size,
        (
            Parameter("n", "variables", least=1),
            Parameter("d", "values", least=1),
            Parameter("p1", "density"),
            Parameter("p2", "tightness"),
        ),
    ),
    "random-costs": Kind(
        families.random_costs,
        _random_costs_size,
        (
            Parameter("n", "variables", least=1),
            Parameter("d", "values", least=1),
            Parameter("p1", "density"),
            Parameter("c", "greatest cost", least=0, default=100),
        ),
    ),
    "coloring": Kind(
        families.coloring,
        _random_size,
        (
            Parameter("n", "vertices", least=1),
            Parameter("d", "colours", least=1),
            Parameter("p1", "density"),
        ),
    ),
    "sensors": Kind(
        families.sensors,
        _sensors_size,
        (
            Parameter("n", "sensors", least=1),
            Parameter("m", "mobiles", least=1),
            Parameter("pc", "compatibility"),
            Parameter("pv", "visibility"),
        ),
    ),
    "sensor-grid": Kind(
        families.sensor_grid,
        _sensor_grid_size,
        (
            Parameter("pc", "share of links removed"),
            Parameter("pv", "share of sights removed"),
            Parameter("n", "sensors", least=4, default=25),
            Parameter("m", "mobiles", least=1, default=6),
            Parameter("kc", "range of links", least=1, default=2),
            Parameter("kv", "range of sight", least=1, default=2),
        ),
    ),
    # The defaults give the counts of Lecoutre's composed-25-1-25: 200 constraints of 15 conflicts,
    # 22 of 65, and 25 of 5.
    "composed": Kind(
        families.composed,
        _composed_size,
        (
            Parameter("n", "main variables", least=1, default=25),
            Parameter("m", "auxiliary parts", least=0, default=1),
            Parameter("links", "links to each part", least=0, default=25),
            Parameter("d", "values", least=1, default=10),
            Parameter("p1", "density", default=0.667),
            Parameter("p2", "tightness", default=0.15),
            Parameter("aux_n", "variables in a part", least=1, default=8),
            Parameter("aux_p1", "density of a part", default=0.786),
            Parameter("aux_p2", "tightness of a part", default=0.65),
            Parameter("link_p2", "tightness of a link", default=0.05),
        ),
    ),
    "queens": Kind(families.queens, _queens_size, (Parameter("n", "queens", least=1, default=8),)),
    "meetings": Kind(
        families.meetings,
        _meetings_size,
        (
            Parameter("m", "meetings", least=1, default=8),
            Parameter("p", "people", least=1, default=6),
            Parameter("n", "meetings per person", least=1, default=3),
            Parameter("d", "time slots", least=1, default=10),
            Parameter("t", "longest journey", least=0, default=2),
        ),
    ),
    "roster": Kind(
        organisations.roster,
        _roster_size,
        (
            Parameter("w", "wards", least=1, default=4),
            Parameter("n", "nurses in a ward", least=1, default=11),
            Parameter("d", "days", least=1, default=14),
            Parameter("c", "nurses on a day shift", least=1, default=3),
            Parameter("p", "share of days on leave", default=0.1),
        ),
    ),
    "supply": Kind(
        organisations.supply,
        _supply_size,
        (
            Parameter("f", "factories", least=1, default=4),
            Parameter("n", "jobs in a factory", least=1, default=7),
            Parameter("m", "machines in a factory", least=1, default=4),
            Parameter("t", "longest step", least=1, default=9),
            Parameter("h", "horizon", least=1, default=58),
            Parameter("p", "share of jobs that wait", default=0.5),
        ),
    ),
}
