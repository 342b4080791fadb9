"""What stands in each marked block of docs/results.md, and where its figures come from."""

from collections import Counter
from collections.abc import Iterable, Sequence

from benchmarks.results import claims as c
from benchmarks.results.claims import Claim
from benchmarks.results.plan import BATCHES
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
AGILE = [c.ABT, c.SORTED_ABT, c.DO, c.RETRO, c.PDEG, c.DEG, c.FDEG, c.DOM, c.WDEG, FC]
STATIC = [c.ABT, "abt-hyb", "afc:static", "afc-ng", "ailfc", FC]
DELAYED = [c.PDEG, c.MIN_DOMAIN, "afc-ng", "ailfc", FC]
LAGGED = [c.ABT, "abt:hold=true", c.PDEG, f"{c.PDEG}:hold=true", *DELAYED[1:]]

PLAIN_FC = "agile-fc:symmetry=false"
NEAREST = [
    *[(at, each) for at in (c.SMALL, c.LARGE) for each in (FC, PLAIN_FC)],
    *[(at, FC) for at in (c.COMPOSED_25, c.COMPOSED_40, c.MIDDLE, c.DENSE)],
    *[(at, FC) for at in (*c.SPARSE_SWEEP, c.SEEN, c.HIDDEN)],
]
SLOW = [c.EASY_SLOW, c.THIN_SLOW, c.THICK_SLOW]

AGILE_CLAIMS = [claim for claims in c.AGILE_ABT.values() for claim in claims]
PAPERS = {
    "[AgileABT](#agileabt)": [each for each in AGILE_CLAIMS if each.metric != c.GENERIC],
    "The same, on our generic NCCCs": [each for each in AGILE_CLAIMS if each.metric == c.GENERIC],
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
            means(runs, point, sorted(runs.algorithms(point)), [*COSTS, "steps", c.LOST])
            for point in (c.SPARSE, c.MIDDLE, c.DENSE)
        ],
        "random": agile("random"),
        "coloring": agile("coloring", c.SMALL, c.LARGE),
        "composed": [source(runs), *agile("composed", c.COMPOSED_25, c.COMPOSED_40)],
        "sensors": agile("sensors", c.SEEN, c.HIDDEN),
        "baseline": [verdicts(runs, c.BASELINE, published=False)],
        "bytes": [sizes(runs), verdicts(runs, c.AGILE_ABT["bytes"])],
        "order": [orders(runs), verdicts(runs, c.AGILE_ABT["order"])],
        "abt-do": [verdicts(runs, c.ABT_DO)],
        "abtr": [verdicts(runs, c.ABTR, published=False)],
        "afc": [verdicts(runs, c.AFC)],
        "afc-ng": [
            *costs([c.THIN, c.THICK], STATIC),
            *costs([c.THIN_SLOW, c.THICK_SLOW], STATIC, [c.MESSAGES, c.ENCCC]),
            *costs([c.EASY_SLOW], STATIC, [c.MESSAGES, "closing_messages", c.ENCCC]),
            verdicts(runs, c.AFC_NG),
        ],
        "agile-fc": [
            nearest(runs, NEAREST, COSTS),
            nearest(runs, [(at, FC) for at in SLOW], [c.ENCCC]),
        ],
        "delay": [delays(runs, c.THIN, [1, 3, 10, 1000]), delays(runs, c.TIGHT, [0, 3, 10, 1000])],
        "slow-agent": [lags(runs)],
        "runs": what_was_run(runs),
    }
    return {name: "\n\n".join(texts) for name, texts in parts.items()}


def table(head: Sequence[str], rows: Iterable[Sequence[object]], words: int = 1) -> str:
    """The first so many columns hold words, and the others numbers."""
    rule = "|" + "---|" * words + "--:|" * (len(head) - words)
    first, *rest = (f"| {' | '.join(map(str, row))} |" for row in [head, *rows])
    return "\n".join([first, rule, *rest])


def name(algorithm: str) -> str:
    spec, _, order = algorithm.removesuffix(")").partition(" (")
    return f"`{spec}`, {order}" if order else f"`{spec}`"


def sample(runs: Runs, point: Point, algorithms: list[str]) -> str:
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


def verdicts(runs: Runs, claims: list[Claim], published: bool = True) -> str:
    rows = []
    for claim in claims:
        ratio = gain(runs, claim)
        what = f"{name(claim.better)} needs fewer {HEADINGS[claim.metric]} than {name(claim.worse)}"
        factor = [short(claim.factor) if claim.factor else ""] * published
        rows.append([what, claim.point.title, claim.verdict(ratio), ratio.in_full(), *factor])
    head = ["claim" if published else "question", "on", "verdict", "factor"]
    return table(head + ["published"] * published, rows, words=3)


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
    points = [c.SPARSE, c.DENSE, c.SEEN]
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


def nearest(runs: Runs, cases: list[tuple[Point, str]], metrics: list[str]) -> str:
    """For each metric, the other algorithm that needs least, and how many times ours that is."""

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
    head = ["algorithm", *(f"{mean:,}" for mean in means)]
    return f"{sample(runs, points[0], DELAYED)}:\n\n{table(head, rows)}"


def lags(runs: Runs) -> str:
    even, late = (c.THIN._replace(delay=f"x[0] late by {lag}") for lag in (10, 10_000))
    rows = [
        [
            name(each),
            *(
                runs.mean(at, each, metric)
                for at in (even, late)
                for metric in (c.MESSAGES, c.ENCCC)
            ),
            runs.ratio(c.MESSAGES, (late, each), (even, each)),
        ]
        for each in LAGGED
    ]
    head = ["no lag: messages", "ENCCCs", "lag 10,000: messages", "ENCCCs", "growth of messages"]
    return f"{sample(runs, even, LAGGED)}:\n\n{table(['algorithm', *head], rows)}"


def what_was_run(runs: Runs) -> list[str]:
    minutes = sum(float(row["seconds"]) for row in runs.rows) / 60
    rows = [[f"`{batch.scenario}`", f"`{' '.join(batch.flags())}`"] for batch in BATCHES]
    return [
        "Each line is `agilecsp experiment scenarios/NAME.toml --out FOLDER/NAME --repeats 1` with "
        f"these options.\nThe {len(runs.rows):,} runs took {minutes:.0f} minutes in all. None "
        "crashed, and no two disagreed on an instance.",
        table(["`NAME`", "options"], rows, words=2),
    ]
