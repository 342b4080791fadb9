"""Grouping the variables of a problem into a given number of parties."""

import json
import random
from collections import Counter

import pytest

from agilecsp import Problem, generate, save
from agilecsp.cli import main
from agilecsp.problem.parties.partition import regroup
from agilecsp.testing import random_problem


def shared(problem):
    owners = [{problem.variables[name].owner for name in c.scope} for c in problem.constraints]
    return sum(len(each) > 1 for each in owners)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_parties_that_were_shuffled_together(seed):
    known, shuffled = generate("supply", f=5, seed=seed), Problem()
    for name in random.Random(seed).sample(list(known.variables), len(known.variables)):
        shuffled.variable(name, known.variables[name].domain)
    shuffled.add(known.constraints)
    assert shared(regroup(shuffled, 5)) <= shared(known)


@pytest.mark.parametrize("parties", [1, 2, 3, 4, 20])
def test_there_are_that_many_parties_and_owners_stay_whole_if_they_can(parties):
    for seed in range(40):
        problem = random_problem(seed)
        before = {name: each.owner for name, each in problem.variables.items()}
        after = {name: each.owner for name, each in regroup(problem, parties).variables.items()}
        assert list(after) == list(before)
        assert len(set(after.values())) == min(parties, len(before))
        if len(set(before.values())) >= parties:
            assert len({(before[name], after[name]) for name in before}) == len(
                set(before.values())
            )
        assert before == {name: each.owner for name, each in problem.variables.items()}


def test_the_parties_are_of_like_size():
    grouped = regroup(generate("coloring", n=200, d=4, p1=0.03), 4)
    sizes = Counter(each.owner for each in grouped.variables.values()).values()
    assert 45 <= min(sizes) <= max(sizes) <= 56


@pytest.mark.parametrize(
    ("flags", "chosen"), [([], "agile-fc"), (["--parties", "3"], "agile-party")]
)
def test_the_command_groups_before_auto_chooses(flags, chosen, tmp_path, capsys):
    save(problem := generate("queens"), path := tmp_path / "queens.toml")
    assert main(["solve", str(path), "--json", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["algorithm"], problem.violations(result["assignment"])) == (chosen, [])
