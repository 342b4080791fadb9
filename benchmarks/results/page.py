"""The tables of docs/results.md, and the sources of its figures.

Each block replaces the text between `<!-- measured: NAME -->` and `<!-- end -->` in the page. The
prose outside those marks is not generated, so check it against the tables after new runs.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from benchmarks.results import claims as c
from benchmarks.results.claims import Claim
from benchmarks.results.plan import LIMITS
from benchmarks.results.runs import Measured, Point, Runs, short

FIGURES = {
    "agile-abt-sparse.svg": "agile-abt-random/figures/*-sparse-fast.svg",
    "agile-abt-composed.svg": "agile-abt-composed/figures/*-25-1-40-fast.svg",
    "abt-do.svg": "abt-do/figures/*-sparse-fast.svg",
    "afc.svg": "afc/figures/*-sparse-fast.svg",
    "ailfc-slow.svg": "afc-ng-ailfc/figures/*-sparse-slow.svg",
    "delay-sweep.svg": "delay-sweep/figures/*-dense-*.svg",
    "slow-agent.svg": "slow-agent/figures/*.svg",
}

HEADINGS = {
    c.MESSAGES: "messages",
    c.NCCC: "NCCCs",
    c.GENERIC: "generic NCCCs",
    c.ENCCC: "ENCCCs",
    c.ORDER: "`order` messages",
    c.LOST: "lost nogoods",
    "closing_messages": "closing messages",
    "steps": "steps",
    "bytes": "bytes",
}
COSTS = [c.MESSAGES, c.NCCC, c.GENERIC]

FC = "agile-fc"
AGILE = [c.ABT, c.MAX_DEGREE_ABT, c.DO, c.RETRO, c.PDEG, c.DEG, c.FDEG, c.DOM, c.WDEG, FC]
STATIC = [c.ABT, "abt-hyb", "afc:static", "afc-ng", "ailfc", FC]
BESIDE_ABTR = [c.DO, "abtr:db", "abt-do:random", "abtr:random", "awc"]
DELAYED = [c.PDEG, c.MIN_DOMAIN, "afc-ng", "ailfc", FC]
LAGGED = [c.ABT, "abt:hold=true", c.PDEG, f"{c.PDEG}:hold=true", *DELAYED[1:]]

PLAIN_FC = "agile-fc:symmetry=false"
FC_CASES = [
    *[(at, each) for at in (c.COLORING_15, c.COLORING_25) for each in (FC, PLAIN_FC)],
    *[(at, FC) for at in (c.COMPOSED_25, c.COMPOSED_40, c.MIDDLE, c.DENSE)],
    *[(at, FC) for at in (*c.SPARSE_SWEEP, c.LOOSE_SENSORS, c.TIGHT_SENSORS)],
]
SLOW = [c.NG_EASY_SLOW, c.NG_SPARSE_SLOW, c.NG_DENSE_SLOW]

AGILE_CLAIMS = [claim for claims in c.AGILE_ABT.values() for claim in claims]
PAPERS = {
    "[AgileABT](#agileabt)": [each for each in AGILE_CLAIMS if each.metric != c.GENERIC],
    "AgileABT, in our generic NCCCs": [each for each in AGILE_CLAIMS if each.metric == c.GENERIC],
    "[ABT_DO](#abt_do)": c.ABT_DO,
    "[AFC](#afc)": c.AFC,
    "[AFC-ng and AILFC](#afc-ng-and-ailfc)": c.AFC_NG,
}


def blocks(runs: Runs) -> dict[str, str]:
    def costs(points: list[Point], algorithms: list[str], metrics: list[str] = COSTS) -> list[str]:
        return [means(runs, point, algorithms, metrics) for point in points]

    def agile(name: str, *points: Point) -> list[str]:
        tables = [means(runs, point, runs.algorithms(point), COSTS) for point in points]
        return [*tables, verdicts(runs, c.AGILE_ABT[name])]

    parts = {
        "summary": [summary(runs)],
        "shared": [
            "\n".join(f"- {sample(runs, at, runs.algorithms(at))}." for at in (c.SPARSE, c.MIDDLE)),
            means(runs, c.DENSE, sorted(runs.algorithms(c.DENSE)), [*COSTS, "steps", c.LOST]),
        ],
        "random": agile("random"),
        "coloring": agile("coloring", c.COLORING_15, c.COLORING_25),
        "composed": [source(runs), *agile("composed", c.COMPOSED_25, c.COMPOSED_40)],
        "sensors": agile("sensors", c.LOOSE_SENSORS, c.TIGHT_SENSORS),
        "baseline": [comparisons(runs, c.BASELINE)],
        "bytes": [sizes(runs), verdicts(runs, c.AGILE_ABT["bytes"])],
        "order": [orders(runs), verdicts(runs, c.AGILE_ABT["order"])],
        "abt-do": [verdicts(runs, c.ABT_DO)],
        "abtr": [*costs([c.SPARSE], BESIDE_ABTR), comparisons(runs, c.ABTR)],
        "afc": [verdicts(runs, c.AFC)],
        "afc-ng": [
            *costs([c.NG_SPARSE, c.NG_DENSE], STATIC),
            *costs([c.NG_DENSE_SLOW], STATIC, [c.MESSAGES, c.ENCCC]),
            *costs([c.NG_EASY_SLOW], STATIC, [c.MESSAGES, "closing_messages", c.ENCCC]),
            verdicts(runs, c.AFC_NG),
        ],
        "agile-fc": [
            best_rivals(runs, FC_CASES, COSTS),
            best_rivals(runs, [(at, FC) for at in SLOW], [c.ENCCC]),
        ],
        "delay": [delays(runs, c.NG_SPARSE, [1, 3, 10, 1000])],
        "slow-agent": [lags(runs)],
        "runs": [what_was_run(runs)],
    }
    return {name: "\n\n".join(texts) for name, texts in parts.items()}


def table(head: Sequence[str], rows: Iterable[Sequence[object]], words: int = 1) -> str:
    """Format a table. The first `words` columns are aligned left, and the others right."""
    rule = "|" + "---|" * words + "--:|" * (len(head) - words)
    first, *rest = (f"| {' | '.join(map(str, row))} |" for row in [head, *rows])
    return "\n".join([first, rule, *rest])


def name(algorithm: str) -> str:
    spec, _, order = algorithm.removesuffix(")").partition(" (")
    return f"`{spec}`, {order}" if order else f"`{spec}`"


def sample(runs: Runs, point: Point, algorithms: list[str]) -> str:
    """Name a class, with the number of its instances and of the satisfiable ones."""
    cells = [runs.at(point, algorithm) for algorithm in algorithms]
    counts = sorted(map(len, cells))
    size = f"{counts[0]} to " * (counts[0] < counts[-1]) + str(counts[-1])
    answers = {key: row["status"] for cell in cells for key, row in cell.items() if _decided(row)}
    sat = sum(status == "sat" for status in answers.values())
    title = point.title[0].upper() + point.title[1:]
    return f"{title}, {size} instances ({sat} satisfiable, {len(answers) - sat} not)"


def _decided(row: dict[str, str]) -> bool:
    return row["status"] != "unknown"


def means(runs: Runs, point: Point, algorithms: list[str], metrics: list[str]) -> str:
    """Tabulate the means on one class, beside the published means where there are any."""
    head, rows = ["algorithm"], [[name(algorithm)] for algorithm in algorithms]
    for metric in metrics:
        printed = [c.PUBLISHED.get((point, algorithm, metric)) for algorithm in algorithms]
        head += [HEADINGS[metric], *["published"] * any(printed)]
        for row, algorithm, figure in zip(rows, algorithms, printed, strict=True):
            mean = runs.mean(point, algorithm, metric)
            row.append(str(mean) if mean.value or metric != c.LOST else "")
            row += [short(figure) if figure else ""] * any(printed)
    return f"{sample(runs, point, algorithms)}:\n\n{table(head, rows)}"


def gain(runs: Runs, claim: Claim) -> Measured:
    return runs.ratio(claim.metric, (claim.point, claim.worse), (claim.point, claim.better))


def by_class(claims: list[Claim]) -> Iterator[tuple[str, Claim]]:
    """Group the claims by class. Only the first claim of a class comes with the class's title."""
    for point in dict.fromkeys(claim.point for claim in claims):
        for number, claim in enumerate(each for each in claims if each.point == point):
            yield "" if number else point.title, claim


def verdicts(runs: Runs, claims: list[Claim]) -> str:
    """Tabulate a paper's claims, with a row for each claim."""
    rows = []
    for title, claim in by_class(claims):
        ratio = gain(runs, claim)
        what = f"{name(claim.better)} needs fewer {HEADINGS[claim.metric]} than {name(claim.worse)}"
        published = short(claim.factor) if claim.factor else ""
        rows.append([title, what, claim.verdict(ratio), ratio.in_full(), published])
    return table(["class", "claim", "verdict", "factor", "published"], rows, words=3)


def comparisons(runs: Runs, claims: list[Claim]) -> str:
    """Tabulate our own comparisons, with a column for each metric."""

    def cell(claim: Claim) -> str:
        ratio = gain(runs, claim)
        return f"{claim.verdict(ratio)}: {ratio.in_full()}"

    metrics = list(dict.fromkeys(claim.metric for claim in claims))
    rows = [
        [
            title,
            f"{name(claim.better)} beats {name(claim.worse)}",
            *(cell(claim._replace(metric=metric)) for metric in metrics),
        ]
        for title, claim in by_class([each for each in claims if each.metric == metrics[0]])
    ]
    head = ["class", "hypothesis", *(f"in {HEADINGS[metric]}" for metric in metrics)]
    return table(head, rows, words=len(head))


def summary(runs: Runs) -> str:
    rows = []
    for paper, claims in PAPERS.items():
        found = Counter(claim.verdict(gain(runs, claim)) for claim in claims)
        rows.append([paper, len(claims), *(found[verdict] for verdict in c.VERDICTS)])
    return table(["paper", "claims", *c.VERDICTS], rows)


def source(runs: Runs) -> str:
    if any(row["instance_seed"] for row in runs.at(c.COMPOSED_25, c.ABT).values()):
        return "These are generated instances. The paper's are Christophe Lecoutre's."
    return "These are Christophe Lecoutre's own instances, as in the paper."


def sizes(runs: Runs) -> str:
    points = [c.SPARSE, c.DENSE, c.LOOSE_SENSORS]
    rows = [
        [
            name(each),
            max(
                int(row["max_message_bytes"])
                for at in c.TABLE_3_POINTS
                for row in runs.at(at, each).values()
            ),
            *(runs.mean(at, each, "bytes") for at in points),
        ]
        for each in AGILE
    ]
    return table(["algorithm", "longest message", *(f"bytes, {at.title}" for at in points)], rows)


def orders(runs: Runs) -> str:
    def cell(algorithm: str, at: Point) -> str:
        ours = runs.mean(at, algorithm, c.ORDER)._replace(low=0, high=0)
        return f"{ours} / {short(c.PUBLISHED[at, algorithm, c.ORDER])}"

    rows = [[name(each), *(cell(each, at) for at in c.TABLE_3_POINTS)] for each in c.TABLE_3]
    return table(["algorithm", *(at.title for at in c.TABLE_3_POINTS)], rows)


def best_rivals(runs: Runs, cases: list[tuple[Point, str]], metrics: list[str]) -> str:
    """Tabulate the rival with the lowest mean, and the ratio of that mean to `agile-fc`'s."""

    def cell(at: Point, ours: str, metric: str) -> str:
        rivals = [each for each in runs.algorithms(at) if not each.startswith(FC)]
        ratio, best = min((runs.ratio(metric, (at, each), (at, ours)), each) for each in rivals)
        return f"**{ratio.in_full()}** {name(best)}"

    rows = [
        [at.title + ", without symmetry" * (ours != FC), *(cell(at, ours, m) for m in metrics)]
        for at, ours in cases
    ]
    return table(["class", *(HEADINGS[m] for m in metrics)], rows, words=len(metrics) + 1)


def delays(runs: Runs, point: Point, means: list[int]) -> str:
    points = [point._replace(delay=f"exponential:{mean}") for mean in means]
    rows = [
        [name(each), *(runs.ratio(c.ENCCC, (at, each), (at, c.ABT)) for at in points)]
        for each in DELAYED
    ]
    head = ["algorithm", *(f"delay {mean:,}" for mean in means)]
    return f"{sample(runs, points[0], DELAYED)}:\n\n{table(head, rows)}"


def lags(runs: Runs) -> str:
    """Tabulate how many times more messages each algorithm sends when one agent is slow."""
    even, late = (c.NG_SPARSE._replace(delay=f"x[0] late by {lag}") for lag in (10, 10_000))
    rows = [[name(each), runs.ratio(c.MESSAGES, (late, each), (even, each))] for each in LAGGED]
    return f"{sample(runs, even, LAGGED)}:\n\n{table(['algorithm', 'growth of messages'], rows)}"


def what_was_run(runs: Runs) -> str:
    minutes = sum(float(row["seconds"]) for row in runs.rows) / 60
    limits = ", ".join(f"{short(limit)} in `{scenario}`" for scenario, limit in LIMITS.items())
    return (
        f"The {len(runs.rows):,} runs took {minutes:.0f} minutes in all. No run crashed, and no "
        "two disagreed on an instance.\n"
        f"We lowered the message limits of these scenarios:\n{limits}."
    )
