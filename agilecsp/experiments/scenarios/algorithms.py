"""The algorithms of a scenario, with their options, sweeps of their parameters, and revisions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from agilecsp.algorithms.algorithm_file import AlgorithmFile, split_file
from agilecsp.algorithms.parameters import Scalar, parameters_of, spell_parameters, spell_value
from agilecsp.algorithms.registry import resolve_algorithm
from agilecsp.algorithms.shared.tables import TableAgent
from agilecsp.api import make_settings
from agilecsp.errors import errors_at
from agilecsp.experiments.scenarios import schema, sweeps
from agilecsp.formats.structured import Table, check_keys
from agilecsp.problem import Problem
from agilecsp.runtime.agents.agent import BaseAgent
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.runs.agent_factory import make_actor
from agilecsp.runtime.simulation.simulator import Simulator

FIRST_REVISION = "1"
"""The revision that is assumed for a stored run that names none."""

_KEYS = schema.keys_of(schema.AlgorithmKeys)


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """One algorithm of a scenario.

    Its code is loaded only on demand, as `--only` may leave it out.
    """

    label: str
    spec: str
    options: Table
    """Its `order`, `fifo`, `prune` and `drain`."""
    family: str
    """The label of the scenario's entry, which a sweep turns into several algorithms."""
    parameters: dict[str, Scalar]
    """The parameters that the entry gives as keys of its table."""
    appended: dict[str, str]
    """The `parameters` that have no `{placeholder}` in the spec, and so are appended to it."""
    base: str
    """The spec without the appended parameters."""
    place: str
    """Where the entry stands in the scenario, for errors."""
    folder: Path
    """The scenario's folder, in which a `.py` file is looked for first."""

    @cached_property
    def file(self) -> AlgorithmFile | None:
        """The algorithm's `.py` file, if any. It is read once, so that later edits reach no run."""
        named_file = split_file(self.spec)
        return AlgorithmFile.read(named_file[0], self.folder) if named_file else None

    @cached_property
    def revision(self) -> str:
        return revision_of(self.spec, self.file)

    @cached_property
    def agent_type(self) -> type[BaseAgent]:
        """The class of its agents. For `auto`, this is the class that runs parties."""
        return resolve_algorithm(self.spec, file=self.file)[1]

    @property
    def names(self) -> set[str]:
        """The names by which `--only` can select this algorithm."""
        parts = self.spec.split(":")
        return {self.label, self.family, *(":".join(parts[: n + 1]) for n in range(len(parts)))}

    def check(self) -> None:
        """Raise `InputError` for whatever would keep the algorithm from starting."""
        with errors_at(self.place):
            known = parameters_of(resolve_algorithm(self.base, file=self.file)[1])
        check_keys(self.appended, [*_KEYS, *known], self.place)
        with errors_at(self.place):
            make_settings(runnable(self.spec, self.file), **self.options)

    def check_on(self, problem: Problem, name: str, seed: int) -> None:
        """Raise `InputError` if the algorithm would refuse this problem."""
        with errors_at(f"{self.place}, on {name}"):
            algorithm = runnable(self.spec, self.file)
            settings = make_settings(algorithm, problem, **self.options, seed=seed)
            if issubclass(self.agent_type, TableAgent):  # Building the agents checks table sizes.
                run = Simulator(problem, settings)
                for id in range(len(problem.variables)):
                    make_actor(id, run.network, settings, {}, run, Clock())


def runnable(spec: str, file: AlgorithmFile | None) -> str | type[BaseAgent]:
    """Return the class from `file`, or else the spec itself, as `auto` needs the problem first."""
    return resolve_algorithm(spec, file=file)[1] if file else spec


def revision_of(spec: str, file: AlgorithmFile | None) -> str:
    """Return the algorithm's revision. Runs are comparable only if their revisions are equal.

    A revision is a number such as `2`. A `.py` file adds its hash, as in `2-HASH`. For `auto`, the
    revisions of its three choices are joined, as in `2+1+2`.
    """
    choices = dict(resolve_algorithm(spec, by_party, file) for by_party in (False, True))
    if len(choices) > 1:  # It is `auto`, which has a third choice.
        choices.update([resolve_algorithm("dpop")])
    numbers = [each.revision for each in choices.values()]
    # A user's class may use the name `revision` for something that is no number.
    revision = "+".join(str(each) if type(each) is int else FIRST_REVISION for each in numbers)
    return f"{revision}-{file.sha256[:12]}" if file else revision


def read_algorithms(scenario: schema.ScenarioKeys, source: str, folder: Path) -> list[Algorithm]:
    shared = schema.Options().model_dump() | scenario.given()
    algorithms = []
    for position, entry in enumerate(scenario.algorithms, 1):
        place = f"{source}: algorithms, entry {position}"
        table = entry if isinstance(entry, dict) else {"spec": entry}
        algorithms += _read_entry(table, shared, place, folder)
    labels = (algorithm.label for algorithm in algorithms)
    schema.check_distinct(labels, f"{source}: algorithms", "; remove one, or give each a `label`")
    return algorithms


def _read_entry(entry: Table, shared: Table, place: str, folder: Path) -> list[Algorithm]:
    """Read one entry, which gives an algorithm for each combination of its parameters.

    A parameter fills its `{placeholder}` in the spec, or else is appended to the spec.
    """
    keys = schema.read_table(schema.AlgorithmKeys, entry, place)
    placeholders = sweeps.placeholders([keys.spec], entry, _KEYS, place)
    own = keys.given()
    notes = ", ".join(v if k == "order" else k if v else f"no {k}" for k, v in own.items())
    suffix = f" ({notes})" if notes else ""
    family = keys.label or keys.spec + suffix
    algorithms = []
    for values in sweeps.sweep(keys.model_extra or {}, place, schema.Scalar):
        texts = {name: spell_value(value) for name, value in values.items()}
        spec = base = sweeps.fill(keys.spec, texts)
        if appended := {name: text for name, text in texts.items() if name not in placeholders}:
            spec += f"{',' if '=' in base.rpartition(':')[2] else ':'}{spell_parameters(appended)}"
        algorithms.append(
            Algorithm(
                label=sweeps.label(family, texts) if keys.label else spec + suffix,
                spec=spec,
                options=shared | own,
                family=family,
                parameters=values,
                appended=appended,
                base=base,
                place=place,
                folder=folder,
            )
        )
    return algorithms
