import bz2
import gzip
import json
import lzma
from random import Random

import pytest

from agilecsp import InputError, InputWarning
from agilecsp.viewer import write_page
from agilecsp.viewer.excerpt import Excerpt
from agilecsp.viewer.reader import TraceReader
from tests.viewer.samples import EVENT_KINDS, VERSION_1, lines, mixed, record, tables

DATA = VERSION_1.read_bytes()
TEXT = DATA.decode()
EVENTS = lines(VERSION_1, *EVENT_KINDS)


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "run.jsonl").write_bytes(data)
        return Excerpt(TraceReader(tmp_path / "run.jsonl"), 0, 10**6).tables()

    return read


def test_a_trace_of_version_1_opens(tmp_path):
    write_page(VERSION_1, tmp_path / "page.html")
    page = tables(tmp_path / "page.html")
    assert len(page["events"]) == page["total"] == len(EVENTS)
    assert {event["kind"] for event in EVENTS} == set(EVENT_KINDS)
    assert page["end"]["result"]["status"] == "sat"
    assert ["budget: x1 + x2 + x4 == 7", [0, 1, 3]] in page["constraints"]


def test_a_trace_cut_anywhere_after_its_first_line_keeps_its_whole_events(read):
    inside_a_character = DATA.index("→".encode()) + 1
    first = DATA.index(b"\n")
    for cut in [first, inside_a_character, *Random(0).sample(range(first, len(DATA) - 1), 100)]:
        whole = [json.loads(line) for line in DATA[: cut + 1].split(b"\n")[:-1]]
        page = read(DATA[:cut])
        assert page["total"] == sum(line.get("kind") in EVENT_KINDS for line in whole)
        assert page["end"] is None


def test_a_compressed_trace_that_is_cut_opens(read):
    packed = gzip.compress(DATA)
    assert 0 < read(packed[: len(packed) * 3 // 4])["total"] < len(EVENTS)


SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "crlf and blank lines": DATA.replace(b"\n", b"\r\n\r\n"),
    "no last newline": DATA.rstrip(),
    "gzip": gzip.compress(DATA),
    "bz2": bz2.compress(DATA),
    "xz": lzma.compress(DATA),
    "new keys": DATA.replace(b'"kind":', b'"later":1,"kind":'),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_trace_reads_the_same_however_it_was_saved(way, read):
    assert read(SAVED[way]) == read(DATA)


REFUSED = {
    "run.jsonl: the file is empty": b"",
    "line 1: .* not a whole line": DATA[:30],
    "not a trace; `agilecsp solve": b"[variables]\na = [1]\n",
    "not a trace": bytes(range(256)),
    "run.jsonl: not a trace": b"[" * 100_000,
    "has version 4, .* upgrade": DATA.replace(b'"version":1', b'"version":4', 1),
    "line 1: .* its version is '1'": DATA.replace(b'"version":1', b'"version":"1"', 1),
    "line 2: .* not a whole line of JSON": DATA.replace(b"\n", b"\n<<<<<<< HEAD\n", 1),
    "line 2: .* not a known kind": DATA.replace(b"\n", b"\n[1]\n", 1),
    "'Start' is not a known kind": DATA.replace(b'"kind":"start"', b'"kind":"Start"', 1),
    'first line starts with {"format"': b"# A comment.\n" + DATA,
    "not valid UTF-8 .* save it as UTF-8": TEXT.encode("cp1252", "replace"),
    "start.time: input should be a valid integer": DATA.replace(b'"time":0', b'"time":"0"', 1),
    "no variable 'x9'": DATA.replace(b'"agent":"x2"', b'"agent":"x9"', 1),
    "no constraint 99": DATA.replace(b'"violated":[', b'"violated":[99,', 1),
    "goes on after its end": DATA + DATA.split(b"\n", 1)[1],
    "cannot be read": gzip.compress(DATA)[:20] + bytes(200),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_damaged_or_foreign_file_is_refused_with_its_cause(cause, read):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


@pytest.mark.parametrize("spec", [None, "abt", "agile-party"])
async def test_no_change_to_a_line_gets_past_as_another_error(spec, read, tmp_path):
    random, refused = Random(1), 0
    if spec:
        await record(tmp_path / "new", mixed(), spec, delay="uniform:10:60")
    for _ in range(150):
        changed = lines(tmp_path / "new" if spec else VERSION_1)
        line = random.choice(changed)
        line[random.choice(list(line))] = random.choice(
            [None, -1, 99, "x1", "?", [], [7], ["?"], {}]
        )
        try:
            read("\n".join(map(json.dumps, changed)).encode())
        except InputError as error:
            assert "run.jsonl" in str(error)
            refused += 1
    assert refused > 75


@pytest.mark.parametrize("start", [41, 41 - len(EVENTS) - 1])
def test_a_part_opens_on_what_the_events_before_it_left(start, tmp_path):
    with pytest.warns(InputWarning, match=f"events 41 to 50 of {len(EVENTS)}; --start"):
        write_page(VERSION_1, tmp_path / "page.html", start=start, events=10)
    page = tables(tmp_path / "page.html")
    names = [variable["name"] for variable in page["variables"]]
    values = {e["agent"]: str(e["value"]) for e in EVENTS[:40] if e["kind"] == "assign"}
    opening = zip(names, page["opening"]["values"], strict=True)
    assert {name: page["texts"][value] for name, value in opening if value >= 0} == values
    assert [event[1] for event in page["events"]] == [event["time"] for event in EVENTS[40:50]]

    read_before = {e["number"] for e in EVENTS[:40] if e["kind"] == "deliver"}
    read_at = {e["number"]: e["time"] for e in EVENTS if e["kind"] == "deliver"}
    sends = [e for e in EVENTS[:50] if e["kind"] == "send" and e["number"] not in read_before]
    journeys = [[send["time"], read_at[send["number"]]] for send in sends]
    assert [message[3:] for message in page["messages"]] == journeys
