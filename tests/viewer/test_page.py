import asyncio
import json
from random import Random

import pytest

import agilecsp
from agilecsp.viewer import Trace
from tests.viewer.samples import (
    EVENT_KINDS,
    VERSION_1,
    broken,
    events_of,
    lines,
    mixed,
    record,
    tables,
)

playwright = pytest.importorskip("playwright.async_api", reason="playwright is not installed")
pytestmark = pytest.mark.asyncio(loop_scope="module")

EVENTS = events_of(VERSION_1)


def numbers(**wanted):
    return [k for k, event in enumerate(EVENTS, 1) if wanted.items() <= event.items()]


async def test_keys_and_buttons_step_seek_and_play(viewer):
    await viewer.open()
    assert await viewer.text("#status") == "sat"
    assert await viewer.page.is_hidden("#notice")
    await viewer.press("ArrowRight", "Shift+ArrowRight", "ArrowRight", "ArrowLeft")
    assert await viewer.number() == 12
    await viewer.page.click("#forward")
    assert await viewer.number() == 13
    await viewer.press("End", "ArrowRight")
    assert await viewer.number() == len(EVENTS)
    await viewer.page.click("#seek")
    assert abs(await viewer.number() - len(EVENTS) / 2) <= 2
    await viewer.press("]", "]", "]", "Space")
    await playwright.expect(viewer.page.locator("#seek")).to_have_value(str(len(EVENTS) - 1))
    await playwright.expect(viewer.page.locator("#play")).to_have_attribute("aria-pressed", "false")
    await viewer.press("?")
    assert await viewer.page.is_visible("#help")


async def test_a_message_shows_its_content_and_its_delay(viewer):
    await viewer.open()
    await viewer.press("n", "ArrowRight")
    send = EVENTS[numbers(kind="nogood")[0]]
    assert await viewer.text("#headline") == f"{send['agent']} sends ngd to {send['peer']}"
    assert await viewer.text("#fields .content") == send["fields"]["nogood"]
    await viewer.press("m")
    assert [await viewer.number()] == numbers(kind="deliver", number=send["number"])
    delay = EVENTS[await viewer.number() - 1]["time"] - send["time"]
    assert f"{delay} checks later" in await viewer.text("#fields")


@pytest.mark.parametrize("start", [1, 60])
async def test_violations_are_right_after_any_seek(viewer, start):
    await viewer.open(start=start)
    texts = [line["text"] for line in lines(VERSION_1, "constraint")]
    for number in [*Random(0).sample(range(start, len(EVENTS)), 6), len(EVENTS)]:
        await viewer.seek(number - start + 1)
        values = {e["agent"]: e["value"] for e in EVENTS[:number] if e["kind"] == "assign"}
        expected = [texts[each] for each in sorted(broken(mixed(), values))]
        listed = f"{len(expected)} violated: {'; '.join(expected)}"
        assert (await viewer.text("#violated")).startswith(listed if expected else "Nothing")
        assert bool(await viewer.spots("#graph", "c44f00")) == bool(expected)


async def test_an_order_is_one_proposal_that_spreads_to_every_agent(viewer):
    await viewer.open()
    assert await viewer.label("#orders") == f"The newest order: {' ≺ '.join(EVENTS[0]['order'])}"
    await viewer.press("o")
    first = EVENTS[numbers(kind="order")[0] - 1]
    assert await viewer.text("#headline") == f"{first['agent']} proposes a new order"
    assert await viewer.label("#orders") == f"The newest order: {' ≺ '.join(first['order'])}"
    assert "held by 1 of 7 agents" in await viewer.text("#order-holders")
    await viewer.press("End")
    proposals = len({tuple(e["order"]) for e in EVENTS if e["kind"] == "order"})
    assert (await viewer.text("#order-note")).startswith(f"{proposals} of {proposals} proposal")
    assert await viewer.text("#order-holders") == "Every agent holds this order"


async def test_filters_choose_the_arrows_the_lanes_and_the_steps(viewer):
    await viewer.open()
    sends = [event for event in EVENTS if event["kind"] == "send"]
    await viewer.press("f")
    assert await viewer.label("#timeline") == f"7 lanes, {len(sends)} messages in sight"
    await viewer.page.click("#types button:has-text('ok?')")
    sends = [send for send in sends if send["type"] != "ok?"]
    assert await viewer.label("#timeline") == f"7 lanes, {len(sends)} messages in sight"
    for name in ("x1", "x2"):
        await viewer.press("/")
        await viewer.page.fill("#agent-search", name)
        await viewer.page.check("#agent-list input")
    await viewer.page.check("#among")
    sends = [send for send in sends if {send["agent"], send["peer"]} == {"x1", "x2"}]
    assert (await viewer.label("#timeline")).startswith(f"2 lanes, {len(sends)} message")
    await viewer.press("Escape", "Shift+ArrowRight")
    passing = [
        number
        for number, e in enumerate(EVENTS, 1)
        if number > 1
        and e.get("type") != "ok?"
        and {e["agent"], e.get("peer", "x1")} <= {"x1", "x2"}
    ]
    assert await viewer.number() == passing[:10][-1]
    await viewer.press("Escape")
    assert (await viewer.label("#timeline")).startswith("7 lanes")


async def test_a_click_on_an_arrow_selects_its_message(viewer):
    await viewer.open()
    send = numbers(kind="send", type="ngd")[0]
    await viewer.page.click("#types button:has-text('nogoods')")
    await viewer.press("f")
    await viewer.seek(send)
    arrow = await viewer.spots("#timeline", "d55e00")
    await viewer.press("Home")
    await viewer.page.mouse.click(*arrow[len(arrow) // 4])
    assert await viewer.number() == send


async def test_the_mouse_zooms_drags_and_follows_an_agent(viewer):
    await viewer.open()
    mouse = viewer.page.mouse
    await viewer.press("f")
    labels = [await viewer.label("#timeline")]
    await mouse.move(640, 600)
    await mouse.wheel(0, -900)
    timeline = playwright.expect(viewer.page.locator("#timeline"))
    await timeline.not_to_have_attribute("aria-label", labels[0])
    labels.append(await viewer.label("#timeline"))
    await mouse.down()
    await mouse.move(20, 600, steps=2)
    await mouse.up()
    assert await viewer.label("#timeline") not in labels
    assert await viewer.number() == 1

    first = numbers(kind="assign", value=1)[0]
    await viewer.seek(first)
    node = await viewer.spots("#graph", "9fd3f2")
    await mouse.click(*node[len(node) // 2])
    assert await viewer.text("#agents-summary") == EVENTS[first - 1]["agent"]


async def test_names_stay_text(viewer, tmp_path):
    names = [
        "</script><script>alert(1)</script>",
        "<!--<script>",
        "<img src=x>{{data}}",
        "__proto__",
    ]
    names.append("\u2028\ufffd\U0001f600&amp;")
    problem = agilecsp.Problem()
    variables = [problem.variable(name, names, owner=f"<b>{name}") for name in names]
    problem.add(agilecsp.all_different(variables), name=names[0])
    await record(tmp_path / "<img src=x>.jsonl", problem, order="given")
    await viewer.open(tmp_path / "<img src=x>.jsonl")
    assert await viewer.text("#title") == "<img src=x>.jsonl"
    assert await viewer.text("#headline") == f"{names[0]} starts"
    await viewer.seek(12)
    assert f"violated: {names[0]}" in await viewer.text("#violated")
    listed = await viewer.page.locator("#agent-list label").all_text_contents()
    assert listed == [f"{name} (<b>{name})" for name in names]
    assert await viewer.page.locator("img, b, script").count() == 2


@pytest.mark.parametrize("kept", [1, 4, 70])
async def test_a_cut_trace_opens_and_says_so(viewer, kept, tmp_path):
    whole = VERSION_1.read_bytes().splitlines(keepends=True)
    (tmp_path / "cut.jsonl").write_bytes(b"".join(whole[: kept + 1])[:-9])
    await viewer.open(tmp_path / "cut.jsonl")
    await viewer.press("End", "n", "m", "a", "+", "PageUp")
    await viewer.page.mouse.click(600, 600)
    assert await viewer.text("#status") == "cut short"
    assert "has no result" in await viewer.text("#notice")


async def test_the_theme_follows_the_system_and_the_key(viewer):
    await viewer.open()
    body = playwright.expect(viewer.page.locator("body"))
    await viewer.page.emulate_media(color_scheme="dark")
    await body.to_have_css("color-scheme", "dark")
    await viewer.press("t")
    await body.to_have_css("color-scheme", "light")
    await viewer.page.emulate_media(color_scheme="light")


async def test_a_long_trace_of_200_agents_says_what_it_leaves_out(viewer, tmp_path):
    problem = agilecsp.generate("coloring", n=200, d=4, p1=0.025)
    await record(tmp_path / "run.jsonl", problem, "abt", delay="slow", max_messages=1000)
    opening = lines(tmp_path / "run.jsonl")[:-1]
    total = len(lines(tmp_path / "run.jsonl", *EVENT_KINDS)) + 100_000
    with (tmp_path / "run.jsonl").open("w") as file:
        file.writelines(json.dumps(line) + "\n" for line in opening)
        for k in range(10_000, 60_000):
            one, other = f'"x[{k % 200}]"', f'"x[{(k * 7 + 1) % 200}]"'
            rest = f'"number":{k},"type":"ok?","fields":{{}}}}\n'
            file.write(f'{{"kind":"send","time":{k},"agent":{one},"peer":{other},{rest}')
            file.write(f'{{"kind":"deliver","time":{k + 9},"agent":{other},"peer":{one},{rest}')
    await viewer.open(tmp_path / "run.jsonl", events=100_000)
    assert f"only events 1 to 100,000 of {total:,}" in await viewer.text("#notice")
    await viewer.press("End")
    assert await viewer.number() == 100_000
    assert await viewer.text("#timeline-note") == ""
    await viewer.press("f")
    assert "zoom in for all" in await viewer.text("#timeline-note")
    assert (await viewer.label("#timeline")).startswith("200 lanes")


@pytest.mark.parametrize("algorithm", ["abt", "agile-abt", "auto"])
async def test_one_partys_trace_plays_to_its_end(viewer, tmp_path, algorithm):
    problem = agilecsp.Problem()
    row = [problem.variable(f"x{i}", range(3), owner="abc"[i // 2]) for i in range(6)]
    problem.add(row[i] != row[i - 1] for i in range(1, 6))
    parts, transport = problem.split(), agilecsp.MemoryTransport()
    with Trace(file := tmp_path / "c.jsonl", parts["c"]) as trace:
        *_, result = await asyncio.gather(
            *(agilecsp.join(parts[name], transport, algorithm) for name in "ab"),
            agilecsp.join(parts["c"], transport, algorithm, observer=trace),
        )
        trace.finish(result)
    await viewer.open(file)
    await viewer.press("End", "/")
    await viewer.page.fill("#agent-search", "c" if algorithm == "auto" else "x4")
    await viewer.page.check("#agent-list input")
    assert await viewer.number() == tables(viewer.file)["total"] > 3
    assert await viewer.text("#violated") == "Nothing in sight is violated"
    row = await viewer.rows("#view")
    assert [(name, true, remark) for name, _, true, remark in row if name == "x3"] == [
        ("x3", "unseen", "")
    ]
    assert {line["agent"] for line in lines(file, *EVENT_KINDS)} <= {"c", "x4", "x5"}
