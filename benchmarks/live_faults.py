"""Live runs on a network that drops, repeats and delays frames, with parties killed and restarted.

python -m benchmarks.live_faults [--runs N] [--first 0] [--algorithm abt] [--limits] [--real-time]

Each seeded run has two to four parties, and its answer is compared with brute force. Up to a fifth
of the frames are dropped, as many are repeated, and as many are delayed. Up to three times, a party
is killed at a random frame and restarted, sometimes with an extra private constraint. A run may
fail only if a party was killed in the last moment, when the chair was announcing the verdict.

The event loop's clock skips all waits, so the runs can use the default timeouts. `--real-time` uses
the real clock and shorter timeouts instead.

With `--limits`, the parties optimise, each has its own time limit, and the network has an outage.
Parties that report the same `plan_id` must then hold the same plan. If any party reports its plan
as `confirmed`, all parties must hold that plan.
"""

import argparse
import asyncio
import selectors
import sys
import threading
import warnings
from collections import Counter
from itertools import product
from random import Random

import agilecsp
from agilecsp.runtime.agents.native import THREAD_NAME
from agilecsp.runtime.live.protocol.controls import control_codec
from agilecsp.runtime.live.wire import frames
from agilecsp.runtime.live.wire.faults import JoinRejected
from agilecsp.testing import brute_force, random_problem

GOOD = {"answered", "answered after a restart", "killed in the last moment"}
GOOD |= {"confirmed", "unconfirmed, one plan", "unconfirmed, different plans", "no plan"}


class SkippingLoop(asyncio.SelectorEventLoop):
    """An event loop whose clock jumps to the next timer, or else moves 0.1 ms in each iteration.

    The clock does not jump while a solver works in its thread, so solving seems almost instant.
    """

    def __init__(self) -> None:
        self.now, selector = 0.0, selectors.DefaultSelector()
        select = selector.select

        def skip(timeout):
            if timeout != 0 and any(each.name == THREAD_NAME for each in threading.enumerate()):
                self.now += 1e-4
                return select(0.01)
            self.now += max(timeout or 0, 1e-4)
            return select(0 if timeout is not None else 1)

        selector.select = skip
        super().__init__(selector)

    def time(self) -> float:
        return self.now


def run_skipping(coroutine):
    with asyncio.Runner(loop_factory=SkippingLoop) as runner:
        return runner.run(coroutine)


class Network:
    """A transport with scripted faults.

    `fate(sender, recipient, data)` returns a delay for each copy of the frame that is to be
    delivered. An empty list drops the frame.
    """

    def __init__(self, fate=lambda *_: [0], max_frame_bytes: int = 1 << 20) -> None:
        self.fate = fate
        self.max_frame_bytes = max_frame_bytes
        self.channels: list[Socket] = []

    async def connect(self, party: str) -> "Socket":
        self.channels.append(Socket(self, party))
        return self.channels[-1]

    def kill(self, party: str, task: asyncio.Task) -> None:
        """Stop a party as SIGKILL would, so that it sends nothing more."""
        self.channels = [each for each in self.channels if each.party != party]
        task.cancel()

    def deliver(self, sender: str, recipient: str, data: bytes) -> None:
        for channel in self.channels:
            if channel.party == recipient:
                channel.inbox.put_nowait((sender, data))


class Socket:
    def __init__(self, network: Network, party: str) -> None:
        self.network, self.party = network, party
        self.max_frame_bytes = network.max_frame_bytes
        self.inbox = asyncio.Queue()
        self.receive = self.inbox.get

    async def send(self, recipient: str, data: bytes) -> None:
        network, loop = self.network, asyncio.get_running_loop()
        for delay in network.fate(self.party, recipient, data) if self in network.channels else ():
            if delay:
                loop.call_later(delay, network.deliver, self.party, recipient, data)
            else:
                network.deliver(self.party, recipient, data)

    async def close(self) -> None:
        if self in self.network.channels:
            self.network.channels.remove(self)


class Trial:
    """One run with random faults. `run` returns how it ended, which should be in `GOOD`."""

    def __init__(self, seed: int, algorithm: str, peer_timeout: float = 10) -> None:
        self.seed, self.random = seed, (random := Random(seed))
        self.options = {"algorithm": algorithm, "seed": seed, "peer_timeout": peer_timeout}
        self.options["join_timeout"] = 3 * peer_timeout
        self.peer_timeout = peer_timeout
        self.problem = self.new_problem()
        owners = {each.owner for each in self.problem.variables.values()}
        self.size = min(len(owners), random.randint(2, 4))
        self.versions = [self.problem]
        self.loss, self.repeats, self.lateness = (random.choice([0, 0.03, 0.2]) for _ in range(3))
        kills = random.choice([0, 1, 1, 2, 3])
        self.kill_at = {random.randrange(1, 30 * self.size * (k + 1)) for k in range(kills)}
        self.network = Network(self.fate, random.choice([1024, 1 << 20]))
        self.tasks: dict[str, asyncio.Task] = {}
        self.incarnations: dict[str, bytes] = {}
        self.killed: set[bytes] = set()
        self.told: set[bytes] = set()
        """The incarnations at either end of a frame that announces a verdict."""
        self.counts = Counter()

    def new_problem(self) -> agilecsp.Problem:
        return random_problem(self.seed)

    def limits(self) -> dict[str, object]:
        return {}

    def fate(self, sender: str, recipient: str, data: bytes) -> list[float]:
        random, frame = self.random, frames.decode(data, sender)
        self.incarnations[sender] = frame.source
        if frame.kind == frames.Kind.END and "sat" in control_codec().decode(frame.body).verdict:
            self.told |= {frame.source, frame.target}
        self.counts["frames"] += 1
        if self.counts["frames"] in self.kill_at:
            asyncio.get_running_loop().call_soon(self.restart, random.choice(sorted(self.tasks)))
        copies = 0 if random.random() < self.loss else 1 + (random.random() < self.repeats)
        delays = [
            self.peer_timeout * random.choice([0.001, 0.01, 0.5]) * random.random()
            if random.random() < self.lateness
            else 0
            for _ in range(copies)
        ]
        self.counts.update(dropped=copies == 0, repeated=copies == 2, delayed=any(delays))
        return delays

    def restart(self, party: str) -> None:
        if not any(each.party == party for each in self.network.channels):
            return
        self.counts["kills"] += 1
        self.killed.add(self.incarnations.get(party, b""))
        self.network.kill(party, self.tasks[party])
        if len(self.versions) == 1 and self.random.random() < 0.3:
            self.problem = self.new_problem()
            own = self.problem.variables[self.random.choice(self.parts()[party].own)]
            for value in own.domain[:: self.random.choice([1, 2])]:
                self.problem.add(own != value)
            self.versions.append(self.problem)
        longest_delay = self.peer_timeout * self.random.choice([0, 0.1, 0.6])
        self.start(party, longest_delay * self.random.random())

    def parts(self) -> dict[str, agilecsp.Part]:
        parts = self.problem.split(self.size)
        for part in parts.values():
            part.checksum = None  # As if they had been built directly.
        return parts

    def start(self, party: str, delay: float) -> None:
        async def live(part: agilecsp.Part) -> agilecsp.Result:
            await asyncio.sleep(delay)
            return await agilecsp.join(part, self.network, **self.options, **self.limits())

        self.tasks[party] = asyncio.create_task(live(self.parts()[party]))

    async def run(self) -> str:
        for party in self.parts():
            self.start(party, self.peer_timeout * self.random.random() / 10)
        while running := [task for task in self.tasks.values() if not task.done()]:
            if not (await asyncio.wait(running, timeout=200 * self.peer_timeout))[0]:
                return "hung"
        errors = [error for task in self.tasks.values() if (error := task.exception())]
        results = [task.result() for task in self.tasks.values() if not task.exception()]
        return self.judge(results, errors)

    def judge(self, results: list[agilecsp.Result], errors: list[BaseException]) -> str:
        late = self.killed & self.told
        if not any(agrees(results, each) for each in (self.versions if late else [self.problem])):
            return "wrong answer"
        if errors and late and all(isinstance(each, agilecsp.RunError) for each in errors):
            return "killed in the last moment"
        if errors:
            return f"failed: {errors[0]}"
        return "answered after a restart" if self.killed else "answered"


class LimitedTrial(Trial):
    """An optimisation in which the parties' time limits fall before, during or after an outage."""

    def __init__(self, seed: int, algorithm: str = "agile-party", peer_timeout: float = 10) -> None:
        super().__init__(seed, algorithm, peer_timeout)
        self.countdown = self.random.randrange(1, 20 * self.size)
        """How many more frames are sent, after the first solution, before the outage begins."""
        self.kill_at = {
            frame + 20 * self.size for frame in self.kill_at if self.random.random() < 0.5
        }
        self.cut_off = self.random.choice([None, *self.parts()])
        """The one party that the outage hits, or None for all."""
        self.outage_end = 0.0

    def new_problem(self) -> agilecsp.Problem:
        random, problem = Random(self.seed), agilecsp.Problem()
        xs = [problem.variable(f"x{i}", range(9), owner=f"p{i}") for i in range(4)]
        problem.add([xs[0] == xs[3], xs[1] == xs[2], xs[0] != xs[1]])
        prices = [agilecsp.element(random.sample(range(50), 9), x) for x in xs]
        problem.minimize(sum(prices) + 10 * xs[0] - 30 * xs[3])  # The first offer is a poor one.
        return problem

    def limits(self) -> dict[str, object]:
        def count(event: agilecsp.Event) -> None:
            self.counts["solutions"] += event.kind == "solution"

        return {"timeout": self.peer_timeout * self.random.uniform(0.5, 1.5), "observer": count}

    def fate(self, sender: str, recipient: str, data: bytes) -> list[float]:
        delays, now = super().fate(sender, recipient, data), asyncio.get_running_loop().time()
        self.countdown -= self.counts["solutions"] > 0
        if self.countdown == 0:
            self.outage_end = now + self.peer_timeout * self.random.uniform(0.5, 1)
        is_out = now < self.outage_end and self.cut_off in (None, sender, recipient)
        return [] if is_out else delays

    def judge(self, results: list[agilecsp.Result], errors: list[BaseException]) -> str:
        for error in errors:  # A limit that comes while a party is away ends the wait for it.
            if not isinstance(error, agilecsp.PartyLostError | JoinRejected):
                return f"failed: {error}"
        plans: dict[str, list[agilecsp.Result]] = {}
        for result in results:
            if result.status == "sat":
                plans.setdefault(result.plan_id, []).append(result)
            elif result.status == "unsat" and all(map(brute_force, self.versions)):
                return "wrong answer"
        for holders in plans.values():
            if not any(share_a_plan(holders, each) for each in self.versions):
                return "wrong answer"
            if any(each.confirmed for each in holders):
                if len(holders) == self.size:
                    return "confirmed"
                late = len(plans) == 1 and self.killed & self.told
                return "killed in the last moment" if late else "wrongly confirmed"
        if len(plans) > 1:
            return "unconfirmed, different plans"
        return "unconfirmed, one plan" if plans else "no plan"


def share_a_plan(holders: list[agilecsp.Result], problem: agilecsp.Problem) -> bool:
    """Whether one solution has all these values and this objective, and is optimal if claimed."""
    held = {name: value for each in holders for name, value in each.assignment.items()}
    costs, fitting = set(), set()
    for row in product(*(each.domain for each in problem.variables.values())):
        values = dict(zip(problem.variables, row, strict=True))
        if all(each.holds([values[name] for name in each.scope]) for each in problem.constraints):
            costs.add(cost := sum(each.cost(values) for each in problem.costs))
            if held.items() <= values.items():
                fitting.add(cost)
    return all(
        each.objective in fitting and (each.objective == min(costs) or not each.optimal)
        for each in holders
    )


def agrees(results: list[agilecsp.Result], problem: agilecsp.Problem) -> bool:
    """Whether all results have the true status, and their values violate no constraint."""
    status = "unsat" if brute_force(problem) is None else "sat"
    values = {name: v for each in results for name, v in (each.assignment or {}).items()}
    known = [each for each in problem.constraints if each.scope and set(each.scope) <= set(values)]
    return all(each.status == status for each in results) and all(
        each.holds([values[name] for name in each.scope]) for each in known
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--algorithm", help="abt by default, or with --limits agile-party")
    parser.add_argument("--limits", action="store_true")
    parser.add_argument("--real-time", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.runs)
    ends, counts = Counter(), Counter()
    kind, default = (LimitedTrial, "agile-party") if arguments.limits else (Trial, "abt")
    warnings.filterwarnings("ignore", ".*could not confirm")

    async def attempt(seed: int) -> None:
        trial = kind(seed, arguments.algorithm or default, 3 if arguments.real_time else 10)
        ends[end := await trial.run()] += 1
        counts.update(trial.counts)
        if end not in GOOD:
            print(f"seed {seed}: {end}", flush=True)

    async def side_by_side() -> None:
        waiting = iter(seeds)

        async def work() -> None:
            for seed in waiting:
                await attempt(seed)

        await asyncio.gather(*(work() for _ in range(40)))

    if arguments.real_time:
        asyncio.run(side_by_side())
    else:
        for seed in seeds:
            run_skipping(attempt(seed))
    for name, count in [*ends.most_common(), *counts.items()]:
        print(f"{count:10,} {name}")
    return 0 if set(ends) <= GOOD else 1


if __name__ == "__main__":
    sys.exit(main())
