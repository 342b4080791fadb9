"""Problems of a few parties, each with many variables of its own and a few shared constraints."""

from itertools import combinations, pairwise

from agilecsp.problem import Problem, Variable
from agilecsp.problem.generators.draws import Draws, share

_SHIFTS = ("off", "early", "late", "night")
_DUTIES_A_WEEK = 5
_NIGHTS_A_WEEK = 2


def roster(draws: Draws, w: int, n: int, d: int, c: int, p: float) -> Problem:
    """Nurse rostering. A ward owns a variable for each nurse and day, and must staff each shift.

    The wards form a ring. Neighbouring wards share a relief nurse, who works at most one shift a
    day.
    """
    problem = Problem()
    weeks = -(-d // 7)
    relief: dict[str, list[list[Variable]]] = {}
    for ward in range(w):
        nurses = {f"nurse{k}": _DUTIES_A_WEEK * weeks for k in range(n)}
        nurses |= {f"relief{k}": 2 * weeks for k in sorted({ward, (ward + 1) % w})}
        rows = {
            nurse: [
                problem.variable(f"ward{ward}_{nurse}[{day}]", _SHIFTS, owner=f"ward{ward}")
                for day in range(d)
            ]
            for nurse in nurses
        }
        for nurse, row in rows.items():
            _add_rest_rules(problem, f"ward{ward} {nurse}", row, nurses[nurse], weeks)
            if nurse.startswith("relief"):
                relief.setdefault(nurse, []).append(row)
        for k, day in draws.pairs(n, d, share(p, n * d)):
            leave = rows[f"nurse{k}"][day] == "off"
            problem.add(leave, name=f"ward{ward} nurse{k} is on leave on day {day}")
        for day, column in enumerate(zip(*rows.values(), strict=True)):
            for shift, least in (("early", c), ("late", c), ("night", -(-c // 2))):
                staff = sum(each == shift for each in column)
                problem.add(staff >= least, name=f"ward{ward} staffs day {day}, {shift}")
    for nurse, rows_of_nurse in relief.items():
        for first, second in combinations(rows_of_nurse, 2):
            rules = [(a == "off") | (b == "off") for a, b in zip(first, second, strict=True)]
            problem.add(rules, name=f"{nurse} works in one ward a day")
    return problem


def _add_rest_rules(
    problem: Problem, who: str, row: list[Variable], duties: int, weeks: int
) -> None:
    problem.add(sum(day != "off" for day in row) <= duties, name=f"{who} has days off")
    nights = sum(day == "night" for day in row)
    problem.add(nights <= _NIGHTS_A_WEEK * weeks, name=f"{who} works few nights")
    rests = [(a == "night").implies(b.is_in(["night", "off"])) for a, b in pairwise(row)]
    rests += [(a == "late").implies(b != "early") for a, b in pairwise(row)]
    problem.add(rests, name=f"{who} rests between shifts")


def supply(draws: Draws, f: int, n: int, m: int, t: int, h: int, p: float) -> Problem:
    """A supply chain. Each factory owns the start times of its job shop, up to a horizon.

    The factories form a row. In each odd-numbered factory, some jobs wait for a neighbour's job.
    """
    problem = Problem()
    jobs: list[list[list[tuple[Variable, int]]]] = []
    for factory in range(f):
        owner = f"factory{factory}"
        machines: list[list[tuple[Variable, int]]] = [[] for _ in range(m)]
        jobs.append([[] for _ in range(n)])
        for number, job in enumerate(jobs[-1]):
            unvisited = list(machines)
            for step in range(m):
                hours, name = 1 + draws.below(t), f"{owner}_job{number}[{step}]"
                job.append((problem.variable(name, range(h - hours + 1), owner=owner), hours))
                unvisited.pop(draws.below(len(unvisited))).append(job[-1])
            steps = [a + hours <= b for (a, hours), (b, _) in pairwise(job)]
            problem.add(steps, name=f"{owner} job{number} goes step by step")
        for number, tasks in enumerate(machines):
            apart = [(a + x <= b) | (b + y <= a) for (a, x), (b, y) in combinations(tasks, 2)]
            problem.add(apart, name=f"{owner} machine{number} does one thing at a time")
    for factory in range(1, f, 2):
        for number in draws.sample(n, share(p, n)):
            supplier = factory + 1 if factory + 1 < f and draws.below(2) else factory - 1
            (last, hours), (first, _) = jobs[supplier][draws.below(n)][-1], jobs[factory][number][0]
            name = f"factory{factory} job{number} waits for factory{supplier}"
            problem.add(last + hours <= first, name=name)
    return problem
