"""A cut or mutated file gives a problem or one clear line: never a traceback, never a hang.

Set AGILECSP_MUTATIONS to try more than the default number for each sample.
"""

import os
import re
import signal
from random import Random

import pytest

from agilecsp.errors import InputError
from agilecsp.formats import document, writer
from tests.formats import test_xcsp2, test_xcsp_costs, xcsp_cases
from tests.formats.samples import FIXTURES, SAMPLES, declarations, load_as
from tests.formats.test_source import PACKERS
from tests.problem.cost_cases import random_case

ROUNDS = int(os.environ.get("AGILECSP_MUTATIONS", 300))

pytestmark = pytest.mark.filterwarnings("error", "ignore::agilecsp.formats.InputWarning")

WORD = re.compile(rb"\w+|\s+|.", re.DOTALL)
INTRUDERS = [
    *b"""0 1 -1 2 7 1.5 1e9 -0 +1 99999999999 -99999999999 0..99999999999 3..1 0x99999999999
    infinity nan true null 1979-05-27 "" [] [[]] {} () * % %0 %9 %... .. x[] x[9] x[][] \\ \\u0000
    & &#0; &amp; <a/> <!-- <![CDATA[ ** , ; : | ' " = ( ) [ ] { } < > / # p e f c""".split(),
    *(b"", b"\n", b" ", b"\0", b"\xff", "²".encode(), "٣".encode(), "\u2028".encode()),
    *(b"9" * 5000, b"(" * 3000, b"[" * 3000, b"not(" * 400, b"a" * 5000),
]


def mutate(data, rng):
    """One mistake: in a byte, a word or a run of words."""
    words = WORD.findall(data) or [b""]
    at, other = rng.randrange(len(words)), rng.randrange(len(words))
    names = [i for i, word in enumerate(words) if word.isalnum()] or [0]
    values = list(re.finditer(rb'"[^"\n]*"|\[[^][\n]*\]|(?<=>)[^<>]*[^<>\s][^<>]*', data))
    match rng.randrange(9):
        case 0:
            words[at] = bytes([rng.randrange(256)])
        case 1:
            del words[at : at + rng.choice([1, 1, 2, 8])]
        case 2:
            words[at:at] = words[other : other + rng.choice([1, 3, 20])]
        case 3:
            words.insert(at, rng.choice(INTRUDERS))
        case 4 | 5:
            words[rng.choice(names)] = rng.choice(INTRUDERS)
        case 6:
            words[rng.choice(names)] = words[rng.choice(names)]
        case 7 if values:
            start, end = rng.choice(values).span()
            return (
                data[:start]
                + rng.choice([rng.choice(values)[0], rng.choice(INTRUDERS)])
                + data[end:]
            )
        case _:
            pieces = re.split(rb"(<(\w+)[^<>]*>[^<>]*</\2>|<[^<>]*/>)", data)
            pieces = (
                [p for i, p in enumerate(pieces) if i % 3 < 2]
                if pieces[1:]
                else data.splitlines(True)
            )
            at = rng.randrange(len(pieces) or 1)
            pieces[at : at + 1] = pieces[at : at + 1] * rng.choice([0, 2])
            return b"".join(pieces)
    return b"".join(words)


@pytest.fixture
def judge(tmp_path):
    """Reads a file, checks the outcome, and tells whether it was a problem."""
    path = tmp_path / "mutant"

    def judge(data, sample=""):
        path.unlink(missing_ok=True)  # Overwriting makes some file systems wait for the disk.
        path.write_bytes(data)
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_VIRTUAL, 20)
        try:
            return is_a_problem(sample, path)
        except BaseException as error:
            error.add_note(f"the file: {data!r:.3000}")
            raise

    if not hasattr(signal, "setitimer"):
        yield judge
        return
    previous = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("the reader hangs"))
    yield judge
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, previous)


def is_a_problem(sample, path):
    try:
        problem = load_as(sample, path)
    except InputError as error:
        message = str(error)
        assert message.startswith(str(path))
        assert len(message.splitlines()) == 1
        assert len(message) < len(str(path)) + 600
        return False
    # What was accepted must be fit for use: it can be judged, saved, and read again.
    values = {name: v.domain[-1] for name, v in problem.variables.items() if v.domain}
    copy = document.read(writer("json")(problem), "copy", is_json=True)
    assert declarations(copy) == declarations(problem)
    assert len(copy.violations(values)) == len(problem.violations(values))
    assert len(copy.costs) == len(problem.costs)
    return True


def mutants(originals, seed, count):
    rng = Random(seed)
    for _ in range(count):
        data = rng.choice(originals)
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            data = mutate(data, rng)
        yield data


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_file_cut_anywhere_is_a_problem_or_a_clear_error(sample, judge):
    data = (FIXTURES / sample).read_bytes()
    outcomes = {judge(data[:end], sample) for end in range(len(data), 0, -1 - len(data) // ROUNDS)}
    assert outcomes == {True, False}


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_mutated_file_is_a_problem_or_a_clear_error(sample, judge):
    originals = [(FIXTURES / sample).read_bytes()]
    assert {judge(data, sample) for data in mutants(originals, sample, ROUNDS)} == {True, False}


@pytest.mark.parametrize("version", [2, 3])
def test_a_mutation_of_any_xcsp_construct_is_a_problem_or_a_clear_error(version, judge):
    older = [text for text, _ in test_xcsp2.CASES.values()]
    texts = older if version == 2 else map(xcsp_cases.text_of, xcsp_cases.CASES)
    originals = [text.encode() for text in texts]
    assert {judge(data) for data in mutants(originals, version, 5 * ROUNDS)} == {True, False}


def test_a_mutated_file_with_costs_is_a_problem_or_a_clear_error(judge):
    problems = [random_case(Random(seed))[0] for seed in range(10)]
    texts = [writer(name)(each) for each in problems for name in ("toml", "json", "xcsp3")]
    texts += [test_xcsp_costs.weighted(Random(seed))[0] for seed in range(10)]
    originals = [text.encode() for text in texts]
    assert {judge(data) for data in mutants(originals, "costs", 2 * ROUNDS)} == {True, False}


@pytest.mark.parametrize("packer", PACKERS)
def test_damaged_compression_is_a_problem_or_a_clear_error(packer, judge):
    packed = PACKERS[packer]((FIXTURES / "formula.cnf").read_bytes())
    assert not any(judge(packed[:end]) for end in range(len(packed)))
    rng = Random(packer)
    for at in range(len(packed)):
        judge(packed[:at] + bytes([packed[at] ^ 1 << rng.randrange(8)]) + packed[at + 1 :])
