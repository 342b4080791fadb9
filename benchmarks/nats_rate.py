"""Agents' messages per second over NATS, compared with bare nats-py, and with and without keys.

python -m benchmarks.nats_rate [--seconds 2] [--repeats 3] [--cpu]

Two parties, each with its own connection, bounce a fixed number of small messages between them. Two
bare nats-py clients do the same. With one message in transit, this measures latency. With many, it
measures throughput, and the parties then put several messages in one frame. Every message of the
parties is built, encoded, decoded, validated and range-checked. The last row is a real search, in
which the agents also compute.

Each repeat runs the bare clients, the plain parties and the parties with keys, one after another. A
ratio is the median of the ratios within each repeat. On a busy machine, use `--cpu` to count only
the processor time of this process.
"""

import argparse
import asyncio
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import nats

import agilecsp
from agilecsp.api import run_blocking
from agilecsp.runtime.agents.message import Assignment
from agilecsp.runtime.live.wire.sealed.keys import write_key_pair
from examples.three_parties import nats_server


class Ball(agilecsp.Message):
    assignment: Assignment


def rally(balls: int) -> type[agilecsp.Agent]:
    class Rally(agilecsp.Agent):
        async def on_start(self) -> None:
            for _ in range(balls if self.id == 0 else 0):
                self.send(1, Ball(assignment=(0, 0, 0)))

        async def on_ball(self, message: Ball) -> None:
            self.send(self.sender, Ball(assignment=(self.id, 0, message.assignment[2] + 1)))

    return Rally


def seal(transport, parties) -> dict:
    with TemporaryDirectory() as folder:
        keys = {party: write_key_pair(Path(folder), party)[0] for party in parties}
        return {
            party: agilecsp.SealedTransport(transport, key, folder) for party, key in keys.items()
        }


async def parties_rate(url: str, parts, algorithm, seconds: float, clock, sealed: bool) -> float:
    plain = agilecsp.NatsTransport(url, f"benchmark-{'sealed' if sealed else 'plain'}")
    transports = seal(plain, parts) if sealed else dict.fromkeys(parts, plain)
    joins = [agilecsp.join(parts[p], transports[p], algorithm, timeout=seconds) for p in parts]
    began = clock()
    results = await asyncio.gather(*joins)
    return sum(each.metrics.messages for each in results) / (clock() - began)


async def bare_rate(url: str, balls: int, seconds: float, clock) -> float:
    received, playing = 0, True

    async def player(mine: str, theirs: str):
        async def on_ball(message) -> None:
            nonlocal received
            received += 1
            if playing:
                await client.publish(theirs, message.data)

        client = await nats.connect(url, allow_reconnect=False)
        await client.subscribe(mine, cb=on_ball)
        await client.flush()
        await client.flush()
        return client

    clients = [await player("ping", "pong"), await player("pong", "ping")]
    began = clock()
    for _ in range(balls):
        await clients[0].publish("pong", bytes(10))
    await asyncio.sleep(seconds)
    rate, playing = received / (clock() - began), False
    for client in clients:
        await client.drain()
    return rate


async def measure(url: str, seconds: float, repeats: int, clock) -> None:
    pair = agilecsp.Problem()
    pair.add(pair.variable("a", [0, 1]) != pair.variable("b", [0, 1]))
    search = agilecsp.generate("random", n=40, d=10, p1=0.3, p2=0.33, seed=1).split(3)
    cases = [(str(balls), balls, pair.split(), rally(balls)) for balls in (1, 10, 100, 1000)]
    row = "{:<20} {:>11} {:>12} {:>6} {:>13} {:>6}".format
    print(row("messages under way", "nats-py /s", "agilecsp /s", "ratio", "with keys /s", "ratio"))
    for label, balls, parts, algorithm in [*cases, ("abt, three parties", 0, search, "abt")]:
        bare, plain, sealed = [], [], []
        for _ in range(repeats):
            if balls:
                bare.append(await bare_rate(url, balls, seconds, clock))
            plain.append(await parties_rate(url, parts, algorithm, seconds, clock, sealed=False))
            sealed.append(await parties_rate(url, parts, algorithm, seconds, clock, sealed=True))
        first = f"{median(bare):,.0f}" if bare else ""
        print(row(label, first, *beside(plain, bare), *beside(sealed, plain)), flush=True)


def beside(rates: list[float], baseline: list[float]) -> tuple[str, str]:
    """Format the median rate, and the median of its ratios to the baseline."""
    ratios = [rate / base for rate, base in zip(rates, baseline, strict=False)]
    return f"{median(rates):,.0f}", f"{median(ratios):.2f}" if ratios else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true")
    arguments = parser.parse_args()
    clock = process_time if arguments.cpu else perf_counter
    with nats_server() as (url, _):
        run_blocking(measure(url, arguments.seconds, arguments.repeats, clock))


if __name__ == "__main__":
    main()
