"""Global constraints as the plain data that files store."""

import json

import pytest

from agilecsp.errors import InputError
from agilecsp.problem import Problem, predicate
from agilecsp.problem.modelling.stored_globals import KINDS, from_data, to_data

STORED = [
    {"kind": "lex", "left": ["a", "b"], "right": ["b", 3], "strict": True},
    {"kind": "n_values", "items": ["a", "b"], "operator": "<=", "count": 1, "ignore": [0]},
    {
        "kind": "regular",
        "items": ["a", "room"],
        "start": "s",
        "accepting": ["t"],
        "transitions": [["s", 1, "s"], ["s", "north", "t"], ["s", True, "t"]],
    },
    {"kind": "circuit", "successors": ["a", "b"], "first": 1},
]


@pytest.fixture
def problem():
    problem = Problem()
    for name, domain in ("a", range(3)), ("b", range(-1, 3)), ("room", ["north"]):
        problem.variable(name, domain)
    return problem


def test_every_kind_keeps_its_stored_layout(problem):
    assert [data["kind"] for data in STORED] == list(KINDS)
    for data in STORED:
        problem.add(from_data(data, problem.variables))
    assert json.dumps([to_data(c) for c in problem.constraints]) == json.dumps(STORED)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"kind": "circut"}, "did you mean 'circuit'"),
        ({"kind": ["lex"]}, "unknown kind"),
        ({"kind": "circuit"}, "needs the key 'successors'"),
        ({**STORED[0], "strct": True}, "did you mean 'strict'"),
        ({**STORED[0], "strict": 1}, "strict must be true or false"),
        ({**STORED[0], "left": "ab"}, "left must be a list"),
        ({**STORED[0], "left": ["a", 1.5]}, "left must be a list"),
        ({**STORED[0], "left": ["a"]}, "same length"),
        ({**STORED[0], "left": ["a", "c"]}, "unknown variable 'c'"),
        ({**STORED[0], "left": ["a", "room"]}, "'room' has strings"),
        ({**STORED[1], "operator": "="}, "operator must be one of"),
        ({**STORED[2], "transitions": [["s", 1]]}, "state, value, state"),
    ],
)
def test_bad_data_is_named(problem, data, cause):
    with pytest.raises(InputError, match=cause):
        problem.add(from_data(data, problem.variables))


def test_a_predicate_cannot_be_stored():
    with pytest.raises(InputError, match="Python code"):
        to_data(predicate(bool, ["a"]))
