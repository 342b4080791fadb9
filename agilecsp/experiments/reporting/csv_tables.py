"""From stored outcomes to the rows of `runs.csv` and `summary.csv`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

from agilecsp.algorithms.registry import AUTO
from agilecsp.experiments.columns import (
    COUNTER,
    MEASURES,
    MESSAGE_TYPE,
    OBJECTIVE,
    QUALITY,
    RATIO,
    SOLVED,
    Row,
)
from agilecsp.experiments.reporting.statistics import Estimate, estimate, ratio, share
from agilecsp.experiments.running.plan import Cell, Key, seeds
from agilecsp.experiments.scenarios.algorithms import FIRST_REVISION
from agilecsp.experiments.scenarios.scenario import Scenario
from agilecsp.experiments.scenarios.schema import printable

_PREFIXES = {"messages_by_type": MESSAGE_TYPE, "counters": COUNTER}
_DECIDED = ("sat", "unsat")


class Group(NamedTuple):
    """The runs that make one row of the summary. Two revisions never share one."""

    cell: Cell
    revision: str


class Tables:
    """Builds the rows of both files, in the scenario's order and not as the runs finished."""

    def __init__(
        self,
        scenario: Scenario,
        outcomes: Mapping[Key, Row],
        is_outdated: Callable[[Key, Row], bool] = lambda key, outcome: False,
    ) -> None:
        self.scenario = scenario
        self._is_outdated = is_outdated
        self._parameters = _union(point.parameters for point in scenario.points)
        self._delay_parameters = _union(delay.parameters for delay in scenario.delays)
        self._algorithm_parameters = _union(each.parameters for each in scenario.algorithms)
        self._has_auto = any(each.spec.lower() == AUTO for each in scenario.algorithms)
        self._measures = {key: _measures(outcome) for key, outcome in outcomes.items()}
        self._outcomes = dict(outcomes)
        self._unsolvable = {
            (key.cell.point, key.instance) for key in outcomes if outcomes[key]["status"] == "unsat"
        }
        self._extras = {name for row in self._measures.values() for name in row} - set(MEASURES)

    def add(self, key: Key, outcome: Row) -> bool:
        """Add a run. Return False if it brings a new column, so that the file needs rewriting."""
        self._outcomes[key] = outcome
        if outcome["status"] == "unsat":
            self._unsolvable.add((key.cell.point, key.instance))
        self._measures[key] = _measures(outcome)
        new = self._measures[key].keys() - MEASURES - self._extras
        self._extras |= new
        return not new

    @property
    def metrics(self) -> list[str]:
        return [*MEASURES, *sorted(self._extras)]

    def run(self, key: Key) -> Row:
        point, outcome = self.scenario.points[key.cell.point], self._outcomes[key]
        instance_seed, seed = seeds(self.scenario, key)
        return {
            **self._labels([key]),
            **({"chosen": printable(outcome.get("ran", "")) or None} if self._has_auto else {}),
            "instance": self._instance(key),
            "instance_seed": None if point.files else instance_seed,
            "repeat": key.repeat,
            "seed": seed,
            "status": outcome["status"],
            "reason": outcome["reason"] and printable(str(outcome["reason"])),
            **{
                name: self._count(key, name) if self._measures[key] else None
                for name in self.metrics
            },
            **{name: self._quality(key).get(name) for name in (OBJECTIVE, "optimal", "bound")},
        }

    def runs(self) -> list[Row]:
        return [self.run(key) for key in sorted(self._outcomes)]

    def summary(self) -> dict[Group, Row]:
        groups: defaultdict[Group, list[Key]] = defaultdict(list)
        for key in sorted(self._outcomes):
            groups[Group(key.cell, self._revision(key))].append(key)
        disputed = self._disputed()
        return {group: self._summarise(groups[group], disputed) for group in sorted(groups)}

    def failures(self) -> list[str]:
        """Describe each instance whose runs disagree, and then each algorithm that crashed."""
        lines = []
        for keys in self._disputed().values():
            if refuted := self._refuted_bound(keys):
                lines.append(f"algorithms disagree on {self._place(keys[0])}: {refuted}")
                continue
            sides = {
                status: ", ".join(
                    dict.fromkeys(
                        self.scenario.algorithms[key.cell.algorithm].label
                        for key in keys
                        if self._outcomes[key]["status"] == status
                    )
                )
                for status in ("sat", "unsat")
            }
            lines.append(
                f"algorithms disagree on {self._place(keys[0])}: sat by {sides['sat']} "
                f"(the solution was checked), but unsat by {sides['unsat']}"
            )
        crashes: defaultdict[int, list[Key]] = defaultdict(list)
        for key in sorted(self._outcomes):
            if self._outcomes[key]["status"] == "error":
                crashes[key.cell.algorithm].append(key)
        for keys in crashes.values():
            first = self.run(keys[0])
            lines.append(
                f"{first['algorithm']} crashed in {len(keys):,} run{'s' * (len(keys) > 1)}, first "
                f"on {self._place(keys[0])}, delay {first['delay']}, seed {first['seed']}: "
                f"{first['reason']}"
            )
        return lines

    def _summarise(self, keys: list[Key], disputed: Mapping[tuple[int, int], object]) -> Row:
        statuses = Counter(self._outcomes[key]["status"] for key in keys)
        decided = statuses["sat"] + statuses["unsat"]
        unfinished = sum(not self._is_finished(key) for key in keys)
        instances: defaultdict[int, list[Key]] = defaultdict(list)
        for key in keys:
            instances[key.instance].append(key)
        cell = keys[0].cell
        solved = share([list(map(self._is_finished, runs)) for runs in instances.values()])
        row = {
            **self._labels(keys),
            "instances": len(instances),
            "runs": len(keys),
            **{status: statuses[status] for status in ("sat", "unsat", "unknown", "error")},
            "sat_share": statuses["sat"] / decided if decided else None,
            **dict(zip((SOLVED, f"{SOLVED}_low", f"{SOLVED}_high"), solved, strict=True)),
            "disagreements": sum((cell.point, index) in disputed for index in instances),
            "lower_bound": unfinished > 0,
        }
        for metric in self.metrics:
            values = [self._counts(runs, metric) for runs in instances.values()]
            row |= _columns(metric, estimate(values) if all(values) else None)
        for metric in self.scenario.metrics:
            if metric.startswith(RATIO):
                row |= _columns(metric, self._ratio(keys, metric.removeprefix(RATIO)))
        solvable = [self._solvable(runs) for runs in instances.values()]
        for metric in QUALITY:
            values = [self._counts(runs, metric) for runs in solvable if runs]
            row |= _columns(metric, estimate(values) if values and all(values) else None)
        proofs = [self._quality(key).get("optimal") for runs in solvable for key in runs]
        optimal_share = fmean(map(bool, proofs)) if set(proofs) - {None} else None
        return row | {"optimal_share": optimal_share, "unfinished": unfinished}

    def qualities(self) -> dict[Group, list[Row]]:
        """Return the `quality_of` records of each group in which every run found a solution."""
        groups: defaultdict[Group, list[Row]] = defaultdict(list)
        for key in self._solvable(sorted(self._outcomes)):
            groups[Group(key.cell, self._revision(key))].append(self._quality(key))
        return {
            group: runs
            for group, runs in groups.items()
            if all(run.get("improvements") for run in runs)
        }

    def _quality(self, key: Key) -> Row:
        quality: Row = self._outcomes[key].get("quality", {})
        return quality

    def _solvable(self, keys: list[Key]) -> list[Key]:
        """Leave out the runs on instances that have no solution, and so no objective."""
        return [key for key in keys if (key.cell.point, key.instance) not in self._unsolvable]

    def _refuted_bound(self, keys: list[Key]) -> str | None:
        """Report a run whose solution is better than the bound that another run claimed."""
        runs = [(self.scenario.algorithms[k.cell.algorithm].label, self._quality(k)) for k in keys]
        found, proved = (
            [(q["sense"] * q[name], q[name], by) for by, q in runs if q.get(name) is not None]
            for name in (OBJECTIVE, "bound")
        )
        if not (found and proved and min(found)[0] < max(proved)[0]):
            return None
        (_, objective, finder), (_, bound, prover) = min(found), max(proved)
        return (
            f"an objective of {objective} by {finder} (the solution was checked), "
            f"but a bound of {bound} by {prover}"
        )

    def _ratio(self, keys: list[Key], metric: str) -> Estimate | None:
        """Estimate the ratio to the first algorithm.

        There is no ratio unless the first algorithm finished the same runs, all in one revision.
        The runs of both algorithms, or of neither, must be of the current revision.
        """
        keys = self._solvable(keys) if metric in QUALITY else keys
        baselines = {key: key._replace(cell=key.cell._replace(algorithm=0)) for key in keys}
        if not keys or not all(baseline in self._outcomes for baseline in baselines.values()):
            return None
        if metric not in QUALITY and not all(map(self._is_finished, baselines.values())):
            return None
        if len(set(map(self._revision, baselines.values()))) > 1:
            return None
        if (
            len({self._is_outdated(k, self._outcomes[k]) for k in (keys[0], baselines[keys[0]])})
            > 1
        ):
            return None  # The two may have been counted by different rules.
        instances = defaultdict(list)
        for key, baseline in baselines.items():
            if not (pair := self._counts([key, baseline], metric)):
                return None
            instances[key.instance].append(pair)
        return ratio(
            [(fmean(a for a, _ in runs), fmean(b for _, b in runs)) for runs in instances.values()]
        )

    def _count(self, key: Key, metric: str) -> float | None:
        """Return a run's count, or None if the run was stored before that metric existed.

        A run that crashed without any counts gives 0, so that a mean stays a lower bound.
        """
        if metric in QUALITY:
            return self._quality(key).get(metric)
        measures = self._measures[key]
        count: float | None = measures.get(metric, None if measures and metric in MEASURES else 0)
        return count

    def _counts(self, keys: list[Key], metric: str) -> list[float]:
        """Return the counts only if every run has one.

        A mean over some of the runs would describe other instances.
        """
        counts = [count for key in keys if (count := self._count(key, metric)) is not None]
        return counts if len(counts) == len(keys) else []

    def _is_finished(self, key: Key) -> bool:
        """Whether the run finished. With costs, a run can have a solution and still be cut off."""
        outcome = self._outcomes[key]
        return outcome["status"] in _DECIDED and outcome["reason"] in (None, "gave_up")

    def _revision(self, key: Key) -> str:
        revision: str = self._outcomes[key].get("revision", FIRST_REVISION)
        return printable(revision)

    def _disputed(self) -> dict[tuple[int, int], list[Key]]:
        """Return the runs of each (point, instance) on which two runs contradict each other."""
        instances: defaultdict[tuple[int, int], list[Key]] = defaultdict(list)
        for key in sorted(self._outcomes):
            instances[key.cell.point, key.instance].append(key)
        return {
            instance: keys
            for instance, keys in instances.items()
            if {"sat", "unsat"} <= {self._outcomes[key]["status"] for key in keys}
            or self._refuted_bound(keys)
        }

    def _labels(self, keys: list[Key]) -> Row:
        """The labels that the runs of one group share."""
        cell = keys[0].cell
        counted = [self._outcomes[key] for key in keys if self._measures[key]]
        units = {"party" if outcome.get("by_party") else "variable" for outcome in counted}
        point, delay = self.scenario.points[cell.point], self.scenario.delays[cell.delay]
        algorithm = self.scenario.algorithms[cell.algorithm]
        return {
            "family": point.family,
            "problem": point.label,
            **{name: point.parameters.get(name) for name in self._parameters},
            "delay": delay.label,
            **{f"delay.{name}": delay.parameters.get(name) for name in self._delay_parameters},
            "algorithm": algorithm.label,
            "spec": algorithm.spec,
            "order": algorithm.options["order"],
            **{
                f"algorithm.{name}": algorithm.parameters.get(name)
                for name in self._algorithm_parameters
            },
            "revision": self._revision(keys[0]),
            "agent_per": " or ".join(sorted(units)) or None,
        }

    def _instance(self, key: Key) -> str | int:
        files = self.scenario.points[key.cell.point].files
        return files[key.instance].name if files else key.instance

    def _place(self, key: Key) -> str:
        point = self.scenario.points[key.cell.point]
        if point.files:
            return point.files[key.instance].name
        seed, _ = seeds(self.scenario, key)
        return f"{point.label}, instance {key.instance} (instance seed {seed})"


def _columns(metric: str, found: Estimate | None) -> Row:
    return {f"{metric}_{name}": found and getattr(found, name) for name in Estimate._fields}


def _union(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))


def _measures(outcome: Row) -> Row:
    metrics = outcome["metrics"]
    measures = {name: metrics[name] for name in MEASURES if name in metrics}
    if "nccc" in measures and "nc_work" in measures:
        measures["generic_nccc"] = measures["nccc"] + measures["nc_work"]
    for field, prefix in _PREFIXES.items():
        measures |= {prefix + printable(name): n for name, n in metrics.get(field, {}).items()}
    return measures
