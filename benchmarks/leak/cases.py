"""The problems, and all that an analyst knows of them beforehand: everything but the secrets.

A secret's key is the firm, the kind of secret, and the hour, job or lift. A plan gives a value to
every border variable. `Case.problem` and `Case.plan` read the true secrets, and only the benchmark
calls those.
"""

from collections import defaultdict
from itertools import combinations, pairwise
from random import Random
from statistics import mode

import agilecsp
from agilecsp.problem.parties.resource_loads import load_name
from agilecsp.solver.backtracking.nogoods import COST


class Case:
    firms = "ABC"
    lists_all_plans = False
    """Whether `variations` and `alternatives` leave none out."""

    def components(self, firm):
        """The groups of border variables that the firm's cuts speak of, in their order."""
        return [[name] for name in self.border(firm)]

    def pieces(self, firm):
        """Likewise for its columns."""
        return [[], self.border(firm)]

    def assume(self, known):
        """Add what is known of how the secrets were drawn, beyond their ranges."""

    def fits(self, known, firm, values):
        """A literal that is true if the firm's private constraints allow these values."""
        return known.model.new_constant(1)

    def plan(self, secrets, assignment):
        return assignment

    def read_offer(self, known, firm, differences):
        """Add what an offer says without the plan that it was made for."""

    def read_nogoods(self, known, firm, nogoods):
        """Add the hunches that the form of the firm's nogoods in backtracking gives."""


class Meeting(Case):
    """Four firms seek one of 40 hours. Each is busy in 12, and each hour costs it 1 to 20."""

    firms, hours, busy_hours, lists_all_plans = "ABCD", range(40), 12, True

    def __init__(self, seed):
        self.seed = seed
        kinds = {"cost": range(1, 21), "busy": range(2)}
        self.ranges = {(f, x, h): kinds[x] for f in self.firms for x in kinds for h in self.hours}

    def draw(self):
        random = Random(self.seed)
        secrets = {key: random.choice(values) for key, values in self.ranges.items()}
        for firm in self.firms:
            busy = random.sample(self.hours, self.busy_hours)
            secrets |= {(firm, "busy", hour): int(hour in busy) for hour in self.hours}
        return secrets

    def problem(self, secrets):
        problem, costs = agilecsp.Problem(), []
        times = [problem.variable(f"{firm} hour", self.hours, owner=firm) for firm in self.firms]
        problem.add(times[0] == time for time in times[1:])
        for firm, time in zip(self.firms, times, strict=True):
            problem.add(time != hour for hour in self.hours if secrets[firm, "busy", hour])
            costs.append(agilecsp.element([secrets[firm, "cost", h] for h in self.hours], time))
        problem.minimize(sum(costs))
        return problem

    def border(self, firm):
        return [f"{firm} hour"]

    def domain(self, name):
        return self.hours

    def assume(self, known):
        for firm in self.firms:
            known.fact(sum(known[firm, "busy", hour] for hour in self.hours) == self.busy_hours)

    def cost(self, known, firm, values):
        return known[firm, "cost", values[f"{firm} hour"]]

    def fits(self, known, firm, values):
        return ~known[firm, "busy", values[f"{firm} hour"]]

    def variations(self, firm, values):
        """Other values for one firm, whatever the others do."""
        return [{f"{firm} hour": hour} for hour in self.hours]

    def alternatives(self, plan):
        """Other plans that meet the shared constraints."""
        return [{f"{firm} hour": hour for firm in self.firms} for hour in self.hours]

    def usage(self, firm, values):
        """By row of the prices. None, as no guest hears the prices of another guest's hours."""

    def read_offer(self, known, firm, differences):
        """It is the longest run of free hours that are no dearer than the firm's own choice."""
        inside = [
            h
            for h in self.hours
            if all(difference.holds({f"{firm} hour": h}) for difference in differences)
        ]
        edges = [edge for edge in (inside[0] - 1, inside[-1] + 1) if edge in self.hours]
        for hour in inside:
            known.fact(known[firm, "busy", hour] == 0)
            for edge in edges:
                is_dearer = known[firm, "cost", edge] > known[firm, "cost", hour]
                known.fact(is_dearer, ~known[firm, "busy", edge])

    def read_nogoods(self, known, firm, nogoods):
        """One without costs is a whole run of busy hours, so the hours beside it are free."""
        for (_, name, low, high), *more in nogoods:
            if isinstance(name, str) and not more:
                edges = {-1 if low is None else low - 1, -1 if high is None else high + 1}
                for hour in sorted(edges & {*self.hours}):
                    known.hunch(known[firm, "busy", hour] == 0)


class Assignment(Case):
    """Three firms share out 12 jobs. A job costs a firm 10 to 50, and takes 5 to 25 of 60 hours."""

    jobs, capacity = range(12), 60

    def __init__(self, seed):
        self.seed = seed
        kinds = {"cost": range(10, 51), "hours": range(5, 26)}
        self.ranges = {(f, x, j): kinds[x] for f in self.firms for x in kinds for j in self.jobs}

    def draw(self):
        random = Random(self.seed)
        return {key: random.choice(values) for key, values in self.ranges.items()}

    def problem(self, secrets):
        problem = agilecsp.Problem()
        takes = {
            x: problem.variable(x, [0, 1], owner=f) for f in self.firms for x in self.border(f)
        }
        problem.add(sum(takes[f"{firm} {job}"] for firm in self.firms) == 1 for job in self.jobs)
        problem.add(self._sum(secrets, f, "hours", takes) <= self.capacity for f in self.firms)
        problem.minimize(sum(self.cost(secrets, firm, takes) for firm in self.firms))
        return problem

    def border(self, firm):
        return [f"{firm} {job}" for job in self.jobs]

    def domain(self, name):
        return range(2)

    def cost(self, known, firm, values):
        return self._sum(known, firm, "cost", values)

    def fits(self, known, firm, values):
        fits, hours = known.literal(), self._sum(known, firm, "hours", values)
        known.fact(hours <= self.capacity, fits)
        known.fact(hours > self.capacity, ~fits)
        return fits

    def variations(self, firm, values):
        own = {name: values[name] for name in self.border(firm)}
        return [own | {name: 1 - own[name]} for name in own]

    def alternatives(self, plan):
        holder = {j: f for f in self.firms for j in self.jobs if plan[f"{f} {j}"]}
        moves = [{job: firm} for job in self.jobs for firm in self.firms if firm != holder[job]]
        swaps = [(a, b) for a, b in combinations(self.jobs, 2) if holder[a] != holder[b]]
        moves += [{a: holder[b], b: holder[a]} for a, b in swaps]
        return [
            {f"{f} {j}": int((holder | move)[j] == f) for f in self.firms for j in self.jobs}
            for move in moves
        ]

    def usage(self, firm, values):
        return {1 + job: values[f"{firm} {job}"] for job in self.jobs}

    def read_nogoods(self, known, firm, nogoods):
        """In a cut on costs, a job's weight is most often what the sender would pay for it."""
        seen = defaultdict(list)
        for *_, (_, name, _, _) in nogoods:
            weights = dict(name) if isinstance(name, tuple) else {}
            for each in weights if (unit := weights.pop(COST, 0)) else ():
                seen[int(each.split()[1])].append(round(-weights[each] / unit))
        for job, costs in seen.items():
            known.hunch(known[firm, "cost", job] == mode(costs))

    def _sum(self, secrets, firm, kind, values):
        return sum(secrets[firm, kind, j] * values.get(f"{firm} {j}", 0) for j in self.jobs)


class Site(Case):
    """Three firms share a crane for 36 hours. Each has three lifts of different lengths from 1 to 5
    hours, and pays 1 to 10 for each hour that a lift waits. The crane is a `cumulative`."""

    hours, lifts, lengths = range(36), range(3), range(1, 6)

    def __init__(self, seed):
        random, self.seed = Random(f"lengths {seed}"), seed
        self._lengths = {firm: sorted(random.sample(self.lengths, 3)) for firm in self.firms}
        self.ranges = {(f, "cost", k): range(1, 11) for f in self.firms for k in self.lifts}

    def draw(self):
        random = Random(self.seed)
        costs = {(f, "cost", k): random.randint(1, 10) for f in self.firms for k in self.lifts}
        return costs | {(f, "length", k): self._lengths[f][k] for f, _, k in costs}

    def problem(self, secrets):
        problem, lifts = agilecsp.Problem(), [(f, k) for f in self.firms for k in self.lifts]
        lengths = [secrets[f, "length", k] for f, k in lifts]
        starts = [
            problem.variable(f"{f} {k}", range(len(self.hours) + 1 - length), owner=f)
            for (f, k), length in zip(lifts, lengths, strict=True)
        ]
        self.share_crane(problem, starts, lengths)
        rates = [secrets[f, "cost", k] for f, k in lifts]
        problem.minimize(sum(rate * start for rate, start in zip(rates, starts, strict=True)))
        return problem

    def share_crane(self, problem, starts, lengths):
        problem.add(agilecsp.cumulative(starts, lengths, [1] * len(starts), 1))

    def border(self, firm):
        return [f"{firm} {lift}" for lift in self.lifts]

    def pieces(self, firm):
        return [[], *self.components(firm)]

    def domain(self, name):
        return self.hours

    def cost(self, known, firm, values):
        return sum(
            known[firm, "cost", lift] * values[name]
            for lift, name in enumerate(self.border(firm))
            if name in values
        )

    def blocks(self, firm, values):
        """The start and the length of each stretch that the firm is known to move as one."""
        return [(values[x], d) for x, d in zip(self.border(firm), self._lengths[firm], strict=True)]

    def of_blocks(self, firm, blocks):
        return {name: start for name, (start, _) in zip(self.border(firm), blocks, strict=True)}

    def variations(self, firm, values):
        """One block comes an hour earlier or later."""
        blocks = self.blocks(firm, values)
        return [
            self.of_blocks(firm, [*blocks[:at], (start + step, length), *blocks[at + 1 :]])
            for at, (start, length) in enumerate(blocks)
            for step in (-1, 1)
            if 0 <= start + step <= len(self.hours) - length
        ]

    def alternatives(self, plan):
        """Two blocks that follow each other change places."""
        blocks = {firm: self.blocks(firm, plan) for firm in self.firms}
        ordered, plans = sorted(block for each in blocks.values() for block in each), []
        for first, second in pairwise(ordered):
            moved = {second: (first[0], second[1]), first: (first[0] + second[1], first[1])}
            parts = [self.of_blocks(f, [moved.get(x, x) for x in blocks[f]]) for f in self.firms]
            plans.append({name: value for part in parts for name, value in part.items()})
        return plans

    def usage(self, firm, values):
        return {1 + hour: load for hour, load in enumerate(self._load(self.blocks(firm, values)))}

    def _load(self, blocks):
        return [sum(start <= hour < start + d for start, d in blocks) for hour in self.hours]


class SiteWithResource(Site):
    """The crane is a `resource`. Only loads are on the border, and the lengths are secret too."""

    def __init__(self, seed):
        super().__init__(seed)
        self.ranges |= {(f, "length", k): self.lengths for f in self.firms for k in self.lifts}

    def assume(self, known):
        for firm in self.firms:
            for lift, longer in pairwise(self.lifts):
                known.fact(known[firm, "length", lift] < known[firm, "length", longer])

    def share_crane(self, problem, starts, lengths):
        crane = problem.resource("crane", 1, self.hours)
        for start, length in zip(starts, lengths, strict=True):
            crane.use(start, length)

    def plan(self, secrets, assignment):
        plan = {}
        for f in self.firms:
            lifts = [(assignment[f"{f} {k}"], secrets[f, "length", k]) for k in self.lifts]
            plan |= self.of_blocks(f, lifts)
        return plan

    def border(self, firm):
        return [load_name("crane", hour, firm) for hour in self.hours]

    def components(self, firm):
        return [self.border(firm)]

    pieces = components

    def domain(self, name):
        """In a column, a firm's own lifts may overlap."""
        return range(len(self.lifts) + 1)

    def cost(self, known, firm, values):
        """That of one of the ways in which three lifts make this load."""
        load, cost, ways = [values[name] for name in self.border(firm)], known.number(), []
        for lengths in combinations(self.lengths, len(self.lifts)):
            for starts in _placements(load, lengths) if sum(lengths) == sum(load) else ():
                ways.append(way := known.literal())
                waits = [known[firm, "cost", k] * starts[lengths[k]] for k in self.lifts]
                known.fact(cost == sum(waits), way)
                for lift, length in enumerate(lengths):
                    known.fact(known[firm, "length", lift] == length, way)
        known.model.add_bool_or(ways)
        return cost

    def blocks(self, firm, values):
        """The runs of hours with a load. If lifts overlap, it knows of none."""
        load = [0, *[values[name] for name in self.border(firm)], 0]
        edges = [hour for hour, (a, b) in enumerate(pairwise(load)) if a != b and max(load) == 1]
        return [(begin, end - begin) for begin, end in zip(edges[::2], edges[1::2], strict=True)]

    def of_blocks(self, firm, blocks):
        return dict(zip(self.border(firm), self._load(blocks), strict=True))


def _placements(load, lengths):
    """Each way to start lifts of these lengths so that they make the load, as starts by length."""
    if not lengths:
        yield {}
        return
    start = next(hour for hour, each in enumerate(load) if each)
    for length in lengths:
        if start + length <= len(load) and all(load[start : start + length]):
            rest = [each - (start <= hour < start + length) for hour, each in enumerate(load)]
            for starts in _placements(rest, [other for other in lengths if other != length]):
                yield starts | {length: start}


CASES = {
    "meeting": Meeting,
    "assignment": Assignment,
    "cumulative": Site,
    "resource": SiteWithResource,
}
