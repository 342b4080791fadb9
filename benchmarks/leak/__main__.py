"""How much an honest but curious party can work out of the others' calendars and costs.

python -m benchmarks.leak [--only CASE] [--instances 5] [--messages 600]

Each run is simulated and limited by messages, so the figures repeat. The analyst of a party gets
that party's secrets, its own mail, and what a live run would tell it at the end of each round. It
then estimates every secret of the other firms. The benchmark stops if any deduction is false.
"""

import argparse
from collections import defaultdict
from itertools import count, groupby, islice
from statistics import fmean

import agilecsp
from benchmarks.leak.analyst import Mail, Round, analyse
from benchmarks.leak.cases import CASES

MEDIATOR = "mediator"
SEARCHES = {
    "default": {"algorithm": "agile-party"},
    "with a mediator": {"algorithm": "agile-party", "mediator": MEDIATOR},
    "negotiate=false": {"algorithm": "agile-party:negotiate=false"},
}


def record(case, secrets, **options):
    """The order of the parties, and for each its log of `Mail` and `Round`s."""
    events = []

    def observe(event):
        events.append(event)

    observe.wants_bounds = True
    result = agilecsp.solve_sync(case.problem(secrets), order="given", observer=observe, **options)
    order = next(each.order for each in events if each.kind == "start")
    logs, plan = {party: [] for party in order}, None

    def end_round(objective, bound):
        for party, log in logs.items():
            log.append(Round(plan if party in case.firms else None, objective, bound))

    for event in events:
        if event.kind in ("send", "deliver"):
            logs[event.agent].append(Mail(event.peer, event.message, event.kind == "send"))
        elif event.kind in ("solution", "bound"):
            plan = case.plan(secrets, event.assignment) if event.assignment else plan
            end_round(event.value, event.bound)
    if result.objective is not None:
        end_round(result.objective, result.bound)
    return order, logs


def score(case, secrets, party, order, log):
    """How near the party's estimates come to the other firms' secrets."""
    own = {key: value for key, value in secrets.items() if key[0] == party}
    known = analyse(case, own, order, log)
    assert known.allows(secrets), f"{party} has made a false deduction on instance {case.seed}"
    estimates, figures = known.estimates(), defaultdict(list)
    for (firm, kind, item), estimate in estimates.items():
        error = abs(estimate - secrets[firm, kind, item])
        exact = 50 if error == 0.5 else 100 * (error < 0.5)  # Between two values, it tosses a coin.
        if firm != party and kind == "cost" and not secrets.get((firm, "busy", item)):
            figures["costs exact, %"].append(exact)
            figures["mean error"].append(error)
        if firm != party and kind == "length":
            figures["lengths exact, %"].append(exact)
    for firm in case.firms:
        hours = [key for key in estimates if key[:2] == (firm, "busy")]
        if hours and firm != party:
            figures["busy hours, %"].append(100 * share_found(hours, estimates, secrets))
    return {name: fmean(each) for name, each in figures.items()}


def share_found(hours, estimates, secrets):
    """Of the busy hours, if it names as many as there are, and breaks ties by chance."""
    left = busy = sum(secrets[hour] for hour in hours)
    found = 0
    for _, group in groupby(sorted(hours, key=estimates.get, reverse=True), estimates.get):
        tied = [secrets[hour] for hour in group]
        found, left = found + min(left, len(tied)) * fmean(tied), max(left - len(tied), 0)
    return found / busy


def measure(case, messages):
    """The figures of each role. Among several neighbours, each figure is the worst for privacy."""
    secrets, rows = case.draw(), {}
    for search, options in SEARCHES.items():
        order, logs = record(case, secrets, max_messages=messages, **options)
        scores = {party: score(case, secrets, party, order, log) for party, log in logs.items()}
        if not rows:
            rows["no messages", "guessing"] = score(case, secrets, order[0], order, [])
            last = logs[order[0]][-1:]
            rows["no messages", "the result alone"] = score(case, secrets, order[0], order, last)
        role = {"default": "coordinator", "with a mediator": "mediator"}.get(search, "first party")
        rows[search, role] = leader = scores.pop(options.get("mediator", order[0]))
        rows[search, "neighbour"] = {
            name: (min if name == "mean error" else max)(each[name] for each in scores.values())
            for name in leader
        }
    return rows


def is_solvable(case):
    return agilecsp.solve_sync(case.problem(case.draw()), "agile-party", gap=1.0).status == "sat"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=CASES)
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--messages", type=int, default=600)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else CASES:
        cases = islice(filter(is_solvable, map(CASES[name], count())), arguments.instances)
        runs = [measure(case, arguments.messages) for case in cases]
        columns = [*runs[0]["no messages", "guessing"]]
        print(f"\n| {name} | who | {' | '.join(columns)} |\n|---|---|{'--:|' * len(columns)}")
        for row in runs[0]:
            means = [f"{fmean(run[row][column] for run in runs):.1f}" for column in columns]
            print(f"| {' | '.join([*row, *means])} |", flush=True)


if __name__ == "__main__":
    main()
