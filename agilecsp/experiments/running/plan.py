"""Which runs a command asks for, checked before any of them starts."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from agilecsp import formats
from agilecsp.algorithms.shared.tables import TableAgent
from agilecsp.errors import InputError, errors_at, suggest
from agilecsp.experiments.running.task import Instance, Task
from agilecsp.experiments.scenarios.algorithms import Algorithm
from agilecsp.experiments.scenarios.problems import derive_seed
from agilecsp.experiments.scenarios.scenario import Scenario
from agilecsp.problem import Problem
from agilecsp.runtime.runs.delays import check_names

MAX_RUNS = 1_000_000
"""The limit exists because all rows of an experiment are held in memory."""


class Cell(NamedTuple):
    """A point, a delay and an algorithm, each given by its position in the scenario.

    The runs of one cell make one row of the summary.
    """

    point: int
    delay: int
    algorithm: int


class Key(NamedTuple):
    """Identifies one run."""

    cell: Cell
    instance: int
    repeat: int


def seeds(scenario: Scenario, key: Key) -> tuple[int, int]:
    """The seeds of the instance and of the run. Neither depends on the algorithm or the delay."""
    instance = scenario.points[key.cell.point].instance_seed(scenario.seed, key.instance)
    return instance, derive_seed(instance, key.repeat)


@dataclass(frozen=True)
class Plan:
    """A scenario, or the part of it that the options select."""

    scenario: Scenario
    instances: int | None
    repeats: int
    only: Collection[str]

    @property
    def algorithms(self) -> dict[int, Algorithm]:
        """The algorithms that the plan runs, by their positions in the scenario."""
        return {index: self.scenario.algorithms[index] for index in self._chosen[2]}

    def revisions(self) -> dict[int, str]:
        """Return the current revision of each algorithm, by its position in the scenario.

        An algorithm that `only` leaves out has no entry if it is not installed. It also has none
        if it comes from a `.py` file, because finding the revision would run that file.
        """
        known = {index: each.revision for index, each in self.algorithms.items()}
        for index, each in enumerate(self.scenario.algorithms):
            if index not in known and not each.file:
                with suppress(InputError):
                    known[index] = each.revision
        return known

    def check(self) -> None:
        """Raise `InputError` for whatever would keep a run from starting."""
        scenario = self.scenario
        points, delays, algorithms = self._chosen
        count = sum(map(self._count, points)) * len(delays) * len(algorithms) * self.repeats
        if count > MAX_RUNS:
            raise InputError(
                f"{scenario.source}: {count:,} runs are over the limit of {MAX_RUNS:,}"
            )
        for algorithm in self.algorithms.values():
            algorithm.check()
        for index in points:
            self._check_point(index)

    def runs(self) -> Iterator[Key]:
        """List the runs instance by instance, so that an unfinished experiment has results for
        every point."""
        points, delays, algorithms = self._chosen
        for instance in range(max(map(self._count, points))):
            for point in points:
                if instance < self._count(point):
                    for repeat, *rest in product(range(self.repeats), delays, algorithms):
                        yield Key(Cell(point, *rest), instance, repeat)

    def task(self, key: Key) -> Task:
        scenario = self.scenario
        point = scenario.points[key.cell.point]
        instance_seed, seed = seeds(scenario, key)
        if point.generator is None:
            file = point.files[key.instance]
            instance = Instance(name=file.path.name, content=file.read(), colors=point.colors)
        else:
            parameters = tuple(point.parameters.items())
            instance = Instance(name=point.generator, parameters=parameters, seed=instance_seed)
        algorithm = scenario.algorithms[key.cell.algorithm]
        limits = {"max_messages": scenario.max_messages, "timeout": scenario.timeout}
        options = {**algorithm.options, **limits, "seed": seed}
        return Task(
            instance, algorithm.spec, algorithm.file, scenario.delays[key.cell.delay], options
        )

    def _count(self, index: int) -> int:
        """Return the number of instances of a point."""
        point = self.scenario.points[index]
        return len(point.files) or self.instances or point.instances or self.scenario.instances

    @cached_property
    def _chosen(self) -> list[list[int]]:
        """The positions of the points, the delays and the algorithms that `only` selects.

        If `only` names no member of one of these three lists, the whole list is selected.
        """
        scenario = self.scenario
        kinds = (
            [{point.family, point.label} for point in scenario.points],
            [{delay.family, delay.label} for delay in scenario.delays],
            [each.names for each in scenario.algorithms],
        )
        known = sorted({name for kind in kinds for names in kind for name in names})
        for name in self.only:
            if name not in known:
                raise InputError(
                    f"--only: {scenario.source} has no algorithm, delay or problem called "
                    f"{name!r}{suggest(str(name), known)}"
                )
        return [
            [index for index, names in enumerate(kind) if not names.isdisjoint(self.only)]
            or list(range(len(kind)))
            for kind in kinds
        ]

    def _check_point(self, index: int) -> None:
        """Read each file, and see that the delays and the algorithms fit the problems.

        Only a generator's first instance is checked, unless an algorithm builds tables, whose size
        depends on the instance.
        """
        point, algorithms = self.scenario.points[index], self.algorithms
        has_tables = any(issubclass(each.agent_type, TableAgent) for each in algorithms.values())
        for number in range(self._count(index) if point.files or has_tables else 1):
            if point.files:
                name = point.files[number].name
                problem = formats.load(point.files[number].path, colors=point.colors)
            else:
                name = f"{point.label}, instance {number}" if number else point.label
                problem = self.task(Key(Cell(index, 0, 0), number, 0)).instance.build()
            self._check_delays(problem, name)
            for algorithm in algorithms.values():
                for repeat in range(self.repeats if algorithm.options["order"] == "random" else 1):
                    _, seed = seeds(self.scenario, Key(Cell(index, 0, 0), number, repeat))
                    algorithm.check_on(problem, name, seed)

    def _check_delays(self, problem: Problem, name: str) -> None:
        known = {*problem.variables, *(variable.owner for variable in problem.variables.values())}
        for index in self._chosen[1]:
            with errors_at(f"{self.scenario.source}: delays, on {name}"):
                check_names(self.scenario.delays[index].build(), known)
