import json
import math
import warnings
from itertools import product
from pathlib import Path

import pytest

from agilecsp import InputError, InputWarning, load, save, solve_sync

STAGE = Path(__file__).parent / "fixtures" / "pydcop.yaml"


def changed(tmp_path, old, new):
    text = STAGE.read_text()
    assert old in text
    (path := tmp_path / "p.yaml").write_text(text.replace(old, new), encoding="utf-8")
    return path


def with_function(tmp_path, function):
    (path := tmp_path / "p.yaml").write_text(
        "objective: min\ndomains: {d: {values: [-2, 0, 1, 3]}, c: {values: [R, G]}}\n"
        "variables: {x: {domain: d}, y: {domain: d}, k: {domain: c}}\n"
        f"constraints:\n  f:\n    type: intention\n    function: {json.dumps(function)}\n"
    )
    return path


@pytest.mark.parametrize("spec", ["dpop", "afb", "agile-party"])
def test_a_file_is_read_whole_and_can_be_converted(spec, tmp_path):
    problem = load(STAGE)
    assert [each.owner for each in problem.variables.values()] == ["rig", "flood", "gel"]
    save(problem, tmp_path / "stage.toml")
    for copy in (problem, load(tmp_path / "stage.toml")):
        result = solve_sync(copy, spec)
        assert (result.objective, result.optimal) == (26, True)
        assert result.assignment == {"spot": 3, "flood": 2, "gel": "pale blue"}


@pytest.mark.parametrize(
    ("function", "scale"),
    [
        ("10 * abs(x + y - 3) - (x - y) + 4", 1),
        ("1000 if x == y else 2 if k == 'R' else 0", 1),
        ("return x < y <= 1", 1),
        ("x and y or 5", 1),
        ("(not x) + (k in ['G', 1]) - (x not in {0, 1})", 1),
        ("x // 2 + y % -3 + x ** 2 + max([x, y]) * min(x, y, 0) + sum((x, 1))", 1),
        ("[5, 6, 7, 8][x] + {'R': 1, 'G': 9}[k]", 1),
        ("0 if y == round(0.7 * x + 0.5 * y) else 30", 1),
        ("6 // x if x else -1", 1),
        ("float('inf') if x == y else int(x / 2)", 1),
        ("0.7 * x + y", 10),
        ("2 ** y - 0.1 * x * 3", 100),
        ("x / 3 + 0.5", 10**6),
    ],
)
def test_an_expression_means_what_it_does_in_python(tmp_path, function, scale):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = load(with_function(tmp_path, function))
    assert all("rounded to 6 decimal places" in str(each.message) for each in caught)
    assert (10**problem.places, len(caught)) == (scale, scale == 10**6)
    for row in product(*(each.domain for each in problem.variables.values())):
        values = dict(zip("xyk", row, strict=True))
        try:
            found = sum(each.cost(values) for each in problem.costs)
        except ArithmeticError:
            found = math.inf
        expected = eval(function.removeprefix("return "), {}, values) * scale
        assert found == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("open('MARK', 'w')", "'open' needs Python"),
        ("__import__('os').mkdir('MARK')", r"__import__\('os'\).mkdir\" needs Python"),
        ("x.real", "'x.real' needs Python"),
        ("sum(v for v in [x, y])", r"for v in .* needs Python"),
        ("if x:\n  return 1\nreturn 2", "a function with statements needs Python"),
        ("x +", "cannot parse"),
        ("xx + 1", "unknown variable 'xx'"),
        ("k", "no value at k = 'R': 'R' is not a number"),
        ("k * 9999999999", "is not a number"),
        ("1 // x", "no value at x = 0: .* by zero"),
        ("9 ** 9 ** 9 ** x", "bits in a power"),
        ("-float('inf') * (x + 5)", "infinitely good"),
        ("-" * 400 + "x", "levels in an expression"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, monkeypatch, function, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=rf"p\.yaml: constraint 'f': .*{cause}"):
        load(with_function(tmp_path, function))
    assert not (tmp_path / "MARK").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("objective: max", "objective: most", "must be min or max, not 'most'"),
        ("objective: max", "objectve: max", "'objective' is missing, and there is 'objectve'"),
        ("4: 7 1", "9.0: 7 1", "line 27: the key '9.0' is repeated"),
        ("4: 7 1", "4: red 3", "constraint 'mood': 'red 3' has two costs"),
        ("4: 7 1", "4: 7", "'7' has 1 values, for 2 variables"),
        ("4: 7 1", "4: rde 1", "'rde' is not a value of gel; did you mean 'red'"),
        ("4: 7 1", "four: 7 1", "a cost must be a number"),
        ("    default: 1\n", "", "no default"),
        ("{domain: filter}", "{domain: filtr}", "variable 'gel': unknown domain 'filtr'"),
        ("[0 .. 3]", "[0 .. 9999999999999]", "too many values"),
        ("    type: intention", "    type: intention\n    source: a.py", "'a.py', needs Python"),
        ("name: a stage", "name: !!python/object/apply:os.getcwd []", "line 1: the tag .* Python"),
        ("objective: max", "objective:\xa0max", "no-break space"),
        ("  flood:", "\tflood:", "line 13: .*not tabs"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"p\.yaml.*{cause}"):
        load(changed(tmp_path, old, new))


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("constraints:", "constraint:", "did you mean 'constraints'"),
        ("cost_function", "cost_funtion", "variable 'spot': skipped .* 'cost_function'"),
        ("initial_value: 0", "noise_level: 0.2", "skipped noise_level"),
    ],
)
def test_what_is_skipped_is_told(tmp_path, old, new, note):
    with pytest.warns(InputWarning, match=note):
        load(changed(tmp_path, old, new))


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("a.wcsp", "pair 2 2 1 10\n2 2\n2 0 1 0 1\n0 0 5\n", "WCSP"),
        ("a.txt", "c 2 2 1 10\n2 2\n2 0 1 0 1\n0 0 5\n", "WCSP"),
        ("a.wcsp", "# a comment\n", "WCSP"),
        ("a.txt", "p wcnf 2 1 9\n9 1 0\n", "WCNF"),
        ("a.txt", "h 1 2 0\n3 -1 0\n", "WCNF"),
        ("a.txt", "c soft first\n3 -1 0\nh 1 2 0\n", "WCNF"),
        ("a.wcnf", "3 -1 0\n", "WCNF"),
    ],
)
def test_other_formats_of_costs_are_refused_by_their_names(tmp_path, name, text, named):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=rf"{named}.* agilecsp does not read"):
        load(tmp_path / name)
