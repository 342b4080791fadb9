"""The papers' claims, and the rule that gives each claim its verdict.

A claim is tested on the ratio of two means, and the ratio's 95% interval decides it.
"""

from typing import NamedTuple

from benchmarks.results.plan import COMPOSED, GRID
from benchmarks.results.runs import Measured, Point


def _random(p1: float, p2: float, delay: str = "fast") -> Point:
    title = f"⟨20, 10, {p1}, {p2}⟩" + ", slow" * (delay == "slow")
    return Point(title, f"random n=20 d=10 p1={p1} p2={p2}", delay)


SPARSE, MIDDLE, DENSE = _random(0.2, 0.65), _random(0.4, 0.5), _random(0.7, 0.3)
COLORING_15 = Point("⟨15, 5, 0.65⟩", "coloring n=15 d=5 p1=0.65")
COLORING_25 = Point("⟨25, 5, 0.45⟩", "coloring n=25 d=5 p1=0.45")
COMPOSED_25, COMPOSED_40 = (Point(name, name) for name in COMPOSED)
LOOSE_SENSORS, TIGHT_SENSORS = (Point(f"sensors, pv = {pv}", GRID.format(pv)) for pv in (0.3, 0.6))
# The classes of the AFC-ng paper.
NG_SPARSE, NG_DENSE = _random(0.25, 0.6), _random(0.75, 0.3)
NG_SPARSE_SLOW, NG_DENSE_SLOW = _random(0.25, 0.6, "slow"), _random(0.75, 0.3, "slow")
NG_EASY_SLOW = _random(0.25, 0.1, "slow")
SPARSE_SWEEP = [_random(0.2, p2) for p2 in (0.1, 0.3, 0.5, 0.65, 0.8)]

MESSAGES, NCCC, GENERIC, ENCCC = "search_messages", "nccc", "generic_nccc", "enccc"
ORDER, LOST = "messages.order", "counters.nogoods_removed"

ABT, MAX_DEGREE_ABT, DO, RETRO = "abt", "abt (max-degree)", "abt-do:nogood", "abt-do-retro"
PDEG, DEG, FDEG, DOM, WDEG = (
    f"agile-abt:dom{each}" for each in ("/pdeg", "/deg", "/fdeg", "", "/wdeg")
)
MIN_DOMAIN, CONFLICT, DBJ = "afc:min-domain", "afc:possible-conflict", "afc-dbj:possible-conflict"


class Claim(NamedTuple):
    """The claim that the algorithm `better` needs less of `metric` than `worse` does."""

    point: Point
    metric: str
    better: str
    worse: str
    factor: float | None = None
    """The published ratio of the mean of `worse` to that of `better`, if the paper gives one."""

    def verdict(self, ratio: Measured) -> str:
        """A lower bound on the ratio can only confirm the claim, and an upper bound reverse it."""
        if ratio.low > 1 and ratio.bound in ("", "≥"):
            if (ratio.value if ratio.bound else ratio.high) >= (self.factor or 1):
                return "holds"
            return "gain of unknown size" if ratio.bound else "smaller gain"
        return "reversed" if ratio.high < 1 and ratio.bound in ("", "≤") else "undecided"


VERDICTS = ("holds", "gain of unknown size", "smaller gain", "undecided", "reversed")

# Tables 1 and 2 of the AgileABT paper: (messages, generic NCCCs) on each of two classes.
_TABLE_1 = {
    ABT: [(77_536, 133_354), (1_531_776, 3_413_261)],
    DO: [(139_866, 239_424), (4_110_364, 3_131_566)],
    RETRO: [(76_228, 87_480), (1_208_224, 678_424)],
    PDEG: [(24_174, 67_829), (197_877, 396_320)],
    DEG: [(29_688, 78_200), (255_434, 504_600)],
    FDEG: [(42_305, 109_348), (453_888, 821_397)],
    DOM: [(48_095, 166_564), (1_054_793, 2_386_179)],
    WDEG: [(64_587, 184_641), (1_155_373, 2_068_677)],
}
_TABLE_2 = {
    ABT: [(1_327_065, 7_883_914), (10_219_262, 64_570_955)],
    DO: [(1_045_077, 1_166_210), (14_400_090, 13_017_189)],
    RETRO: [(53_566, 27_507), (69_627, 37_049)],
    PDEG: [(9_511, 10_786), (10_911, 11_512)],
    DEG: [(38_026, 150_880), (156_164, 763_136)],
    FDEG: [(56_158, 139_106), (112_389, 316_381)],
    DOM: [(9_871, 14_328), (10_920, 14_286)],
    WDEG: [(19_133, 22_205), (23_313, 23_728)],
}
PUBLISHED = {
    (point, algorithm, metric): figure
    for table, points in [
        (_TABLE_1, (COLORING_15, COLORING_25)),
        (_TABLE_2, (COMPOSED_25, COMPOSED_40)),
    ]
    for algorithm, pairs in table.items()
    for point, pair in zip(points, pairs, strict=True)
    for metric, figure in zip((MESSAGES, GENERIC), pair, strict=True)
}
"""The means that the AgileABT paper prints. The means of its Table 3 are to three digits."""

TABLE_3_POINTS = (COMPOSED_25, COMPOSED_40, COLORING_15, COLORING_25, LOOSE_SENSORS, SPARSE, DENSE)
TABLE_3 = {
    DO: (84_700, 843_000, 25_000, 708_000, 2_710, 19_300, 392_000),
    RETRO: (30_400, 35_600, 27_400, 423_000, 5_470, 24_800, 1_560_000),
    PDEG: (4_600, 4_810, 5_080, 16_900, 688, 1_500, 174_000),
    DEG: (6_170, 10_100, 7_450, 17_300, 968, 1_990, 155_000),
    FDEG: (10_200, 10_400, 10_200, 30_700, 837, 2_620, 175_000),
    DOM: (5_100, 5_180, 7_940, 20_300, 1_020, 2_210, 171_000),
    WDEG: (6_590, 7_100, 13_300, 67_200, 1_260, 5_190, 240_000),
}
PUBLISHED |= {
    (point, algorithm, ORDER): figure
    for algorithm, figures in TABLE_3.items()
    for point, figure in zip(TABLE_3_POINTS, figures, strict=True)
}


def _as_printed(points: list[Point], metric: str, rivals: list[str]) -> list[Claim]:
    """Claim that dom/pdeg beats each rival by the ratio of the means in the paper's tables."""
    return [
        Claim(at, metric, PDEG, rival, PUBLISHED[at, rival, metric] / PUBLISHED[at, PDEG, metric])
        for at in points
        for rival in rivals
    ]


def _by_both_counts(claims: list[Claim]) -> list[Claim]:
    """Test each claim about generic NCCCs on plain NCCCs too, as the paper counts other work."""
    return [
        claim._replace(metric=metric)
        for claim in claims
        for metric in ([NCCC, GENERIC] if claim.metric == GENERIC else [claim.metric])
    ]


_ON_RANDOM = [
    *[Claim(SPARSE, MESSAGES, PDEG, rival, 10) for rival in (ABT, DO, RETRO)],
    *[Claim(SPARSE, GENERIC, PDEG, rival, 10) for rival in (ABT, DO)],
    *[Claim(SPARSE, GENERIC, PDEG, rival, 2) for rival in (DOM, WDEG)],
    Claim(DENSE, MESSAGES, DEG, ABT, 7),
    Claim(DENSE, GENERIC, DEG, ABT, 6),
    Claim(DENSE, GENERIC, DEG, RETRO),
]
_ON_SENSORS = [
    claim
    for at in (LOOSE_SENSORS, TIGHT_SENSORS)
    for claim in [
        Claim(at, MESSAGES, PDEG, ABT, 7),
        Claim(at, MESSAGES, PDEG, DO, 3.5),
        Claim(at, GENERIC, WDEG, ABT, 10),
    ]
]

AGILE_ABT = {
    "random": _ON_RANDOM,
    "coloring": _as_printed([COLORING_15, COLORING_25], MESSAGES, [ABT, DO, RETRO, DEG])
    + _as_printed([COLORING_15, COLORING_25], GENERIC, [ABT]),
    "composed": _as_printed([COMPOSED_25, COMPOSED_40], MESSAGES, [ABT, DO, RETRO, DEG])
    + _as_printed([COMPOSED_25, COMPOSED_40], GENERIC, [ABT]),
    "sensors": _ON_SENSORS,
    "bytes": [Claim(SPARSE, "bytes", PDEG, ABT, 3), Claim(LOOSE_SENSORS, "bytes", PDEG, ABT, 2.5)],
    "order": _as_printed([*TABLE_3_POINTS], ORDER, [DO]),
}
AGILE_ABT = {name: _by_both_counts(claims) for name, claims in AGILE_ABT.items()}
ABT_DO = [
    Claim(MIDDLE, NCCC, DO, ABT, 4),
    Claim(DENSE, NCCC, DO, ABT, 2),
    Claim(MIDDLE, MESSAGES, DO, ABT),
    *[
        claim
        for rival in ("abt-do:random", "abt-do:min-domain")
        for claim in [
            Claim(MIDDLE, MESSAGES, ABT, rival),
            Claim(MIDDLE, NCCC, DO, rival),
            Claim(MIDDLE, LOST, DO, rival),
            Claim(MIDDLE, LOST, f"{rival}-single", rival),
            Claim(MIDDLE, NCCC, f"{rival}-single", rival),
        ]
    ],
]
AFC = [
    *[Claim(at, NCCC, MIN_DOMAIN, "afc:static") for at in (MIDDLE, DENSE)],
    Claim(MIDDLE, NCCC, MIN_DOMAIN, CONFLICT, 2),
    Claim(MIDDLE, NCCC, MIN_DOMAIN, "afc:nogood", 3),
    *[Claim(at, NCCC, DBJ, MIN_DOMAIN) for at in (MIDDLE, DENSE)],
    Claim(MIDDLE, NCCC, MIN_DOMAIN, ABT, 10),
    Claim(DENSE, NCCC, MIN_DOMAIN, ABT, 7),
    Claim(MIDDLE, MESSAGES, MIN_DOMAIN, ABT, 3),
    Claim(MIDDLE, "steps", MIN_DOMAIN, ABT),
]
AFC_NG = [
    *[
        Claim(at, MESSAGES, "ailfc", ABT)
        for at in (NG_SPARSE, NG_DENSE, NG_SPARSE_SLOW, NG_DENSE_SLOW)
    ],
    *[
        Claim(at, NCCC, "afc-ng", rival)
        for at in (NG_SPARSE, NG_DENSE)
        for rival in (ABT, "abt-hyb")
    ],
    Claim(NG_SPARSE, MESSAGES, ABT, "afc-ng"),
    Claim(NG_SPARSE, NCCC, "ailfc", "afc-ng"),
    *[Claim(at, MESSAGES, "afc-ng", "afc:static") for at in (NG_SPARSE, NG_DENSE)],
    *[
        Claim(at, ENCCC, each, "ailfc")
        for at in (NG_SPARSE_SLOW, NG_DENSE_SLOW)
        for each in (ABT, "abt-hyb")
    ],
]

# The comparisons below are our own. No paper claims them.
BASELINE = [
    Claim(at, metric, PDEG, MAX_DEGREE_ABT)
    for at in (SPARSE, DENSE, COLORING_15, COLORING_25, COMPOSED_25, LOOSE_SENSORS)
    for metric in (MESSAGES, NCCC)
]
ABTR = [
    Claim(at, metric, better, worse)
    for at in (SPARSE, MIDDLE)
    for better, worse in [("abtr:db", ABT), ("abtr:db", DO), ("awc", ABT)]
    for metric in (MESSAGES, GENERIC)
]
