"""Dates, indexes and mistakes, as people type them in TOML and JSON."""

from datetime import date, datetime, time, timedelta

import pytest

from agilecsp import InputError, InputWarning, Problem, load, load_part, save, save_part
from agilecsp.cli.answers import read_assignment
from tests.formats.samples import FIXTURES, solutions

pytestmark = pytest.mark.filterwarnings("error::agilecsp.InputWarning")

HEAD = """version = 2.0
[variables]
a = [0, 1.0]
"x[0]" = [3]
"x[1]" = [4]
day = [2026-03-02]
room = ["north"]
[constraints]
c = """


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", reader=load):
        (path := tmp_path / "input.toml").write_text(text, encoding)
        return reader(path)

    return read


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_version_2_opens_for_ever(ending):
    start = datetime(2026, 3, 2, 11)
    wanted = {(date(2026, 3, 3), start, time(9, 30), timedelta(minutes=90), 1)}
    assert solutions(load(FIXTURES / f"version2.{ending}")) == wanted


@pytest.mark.parametrize(
    "constraint",
    [
        '"[5, 6][a] == 6"',
        '"element([5, 6], a) == 6.0"',
        '"[[1, 2], [3, 4]][a][1 - a] + -1.0 == 2"',
        '"x[a] == 4"',
        """"{'north': [5, 6]}[room][a] == 6\"""",
        '"x[x[0] - 3 + a] == 4"',
        '"implies(x[0] == 3, [a > 0, all_different(a, x[1])])"',
        '"any_of([a == 1, all_of([a > 1])]) and maximum(a, 0) == 1"',
        """"day + a * timedelta(days=1) == date(2026, 3, 3)\"""",
        """"day - a * timedelta('P1W') < date('2026-03-01')\"""",
        """["all_different('a', 'x[0]')", "a != 0"]""",
        '{ scope = ["day", "a"], forbidden = [[2026-03-02, 0.0]] }',
        '{ kind = "lex", left = [1.0], right = ["a"] }',
    ],
)
def test_the_ways_to_pick_one_value_agree(constraint, read):
    assert [row[0] for row in solutions(read(HEAD + constraint))] == [1]


def test_only_a_file_that_needs_version_2_has_it(read, tmp_path):
    for constraint, version in ("a > 0", 1), ("[0, 1][a] > 0", 2):
        save(read(f'variables.a = [0, 1]\nconstraints.c = "{constraint}"'), tmp_path / "p.toml")
        assert (tmp_path / "p.toml").read_text().startswith(f"version = {version}\n")


@pytest.mark.parametrize(
    ("constraint", "doubt"),
    [
        ("\"room == 'North'\"", "'North' is not a value of 'room'.*write 'north'"),
        ("\"room not in ['a']\"", "write a without quotes"),
        ("\"'a' != 'room'\"", "'a' is text here"),
        ('"1 < 2"', "reads no variable"),
        ('{ scope = ["day"], forbidden = [["2026-03-02"]] }', "its row matches nothing"),
        (
            '{ kind = "regular", items = ["room"], start = "s", accepting = ["s"], '
            'transitions = [["s", "North", "s"]] }',
            "write 'north'",
        ),
    ],
)
def test_a_likely_mistake_is_warned_of(constraint, doubt, read):
    with pytest.warns(InputWarning, match=f"input.toml: constraint 'c': .*{doubt}"):
        read(HEAD + constraint)


def test_a_part_that_was_split_off_may_lack_the_variable_that_explains_a_value(tmp_path):
    problem = Problem()
    problem.variable("anywhere", ["north", "south"])
    problem.add(problem.variable("room", ["north"]) != "south")
    save_part(problem.split()["room"], tmp_path / "room.toml")
    assert solutions(load_part(tmp_path / "room.toml")) == {("north",)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + '"day > 2026-03-02"', r"write date\('2026-03-02'\)"),
        (HEAD + '"day > 2026-11-12"', r"such as date\(2026, 3, 2\)"),
        (HEAD + "\"day > '2026-03-02'\"", r"such as date\(2026, 3, 2\)"),
        (HEAD + "\"day > date('2.3.2026')\"", "not a date in ISO 8601"),
        (HEAD + '"day > date(2026, 2, 30)"', "not a valid date"),
        (HEAD + '"day + timedelta(days=a) > day"', r"x \* timedelta"),
        (HEAD + '"day – timedelta(days=1) < day"', "plain spaces, quotes and minus signs"),
        (HEAD + '"day - timedelta(days=1) <> day"', "write !="),
        (HEAD + '"a in 1..3"', "1 <= x <= 3"),
        (HEAD + '"a == [0, 1]"', r"x in \[1, 2\]"),
        (HEAD + '"{5, 6}[a] == 6"', "an index needs a list before it"),
        (HEAD + '"[][a] == 6"', "at least one item"),
        (HEAD + '"x[2] == 6"', r"unknown variable 'x\[2\]'"),
        (HEAD + "\"'a' > 0\"", "write a without quotes"),
        (HEAD + '{ scope = ["a", "room"], allowed = [{ a = 1 }] }', r"values for \[a, room\]"),
        (HEAD + '{ kind = "circuit", successors = ["day"] }', "cannot take 'day'"),
        ("[variables]\na = [1..3]", 'without brackets, as "1..9"'),
        ("[variables]\na = { domain = 1..3 }", '"1..9"'),
        ("[variables]\na = [9:30]", "as 09:30:00"),
        ("[variables]\na = [1] // why", "a comment starts with #"),
        ("[variables]\na = [2026-03-02T09:00:00, 2026-03-02T09:00:00Z]", "time zone"),
        ('{"variables": {"a": [1..3]}}', 'without brackets, as "1..9"'),
        ('{"variables": {"a": [2026-03-02]}}', '{"date": "2026-03-02"}'),
        ('{"variables": {"a": [True]}}', "write true instead of True"),
        ('/* x */ {"variables": {"a": [1]}}', "cannot have comments"),
        ('{"variables": {\n"a": [1] // why\n}}', "line 2.*cannot have comments"),
        ('```json\n{"variables": {"a": [1]}}\n```', "Markdown fence"),
        ("Here it is:\n```toml\n[variables]\na = [1]\n```", "Markdown fence"),
        ("[variables]\na = [1]\n```", "line 3.*Markdown fence"),
        ('version = "3"\n[variables]\na = [1]', "remove the quotes"),
        ('{"variables": {}, "resources": {"r": {"capacity": null}}}', "a number .* not null"),
    ],
    ids=lambda text: repr(text[-30:]),
)
def test_a_mistake_is_told_what_to_write(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("reader", [load, load_part])
def test_a_legacy_encoding_is_blamed_for_the_syntax_that_it_breaks(reader, read):
    with (
        pytest.warns(InputWarning),
        pytest.raises(InputError, match=r"Shift JIS.*save it as UTF-8"),
    ):
        read('party = "予定表"\n[variables]\na = [1]', "shift_jis", reader)


@pytest.mark.parametrize("owner", ["West", " west ", "west.", "ｗｅｓｔ"])
def test_two_spellings_of_an_owner_get_a_warning_and_stay_two_parties(owner, read):
    text = '[variables]\na = { domain = [1], owner = "west" }\nb = { domain = [1], owner = "%s" }'
    with pytest.warns(InputWarning, match=f"the owners 'west' and '{owner}' are two parties"):
        assert len(read(text % owner).split()) == 2


def test_variables_that_own_themselves_may_differ_only_in_case(read):
    assert len(read("[variables]\na = [1]\nA = [1]").variables) == 2


@pytest.mark.parametrize("reader", [load, load_part, read_assignment])
def test_an_empty_file_is_called_empty(reader, read):
    with pytest.raises(InputError, match="the file is empty"):
        read("\n", reader=reader)
