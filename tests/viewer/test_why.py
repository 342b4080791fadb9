"""The page's reasons: beliefs, dead ends, termination values, and what the fields mean."""

import pytest

import agilecsp
from agilecsp import Agent, Assignment, Message
from tests.viewer.samples import AWNINGS, VERSION_1, events_of, lines, mixed, record

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def awnings(viewer, folder, spec):
    await record(folder / "t", agilecsp.load(AWNINGS), spec, order="given", delay="constant:10")
    await viewer.open(folder / "t")
    return events_of(folder / "t")


def place(events, nth=0, **wanted):
    return [k for k, event in enumerate(events, 1) if wanted.items() <= event.items()][nth]


async def test_a_dead_end_shows_why_each_value_is_out(viewer, tmp_path):
    events = await awnings(viewer, tmp_path, "abt")
    await viewer.seek(place(events, 1, kind="nogood", agent="deli"))
    assert await viewer.text("#agent-name") == "Inside deli"
    assert await viewer.rows("#reasons") == [
        ["red", "ruled out while arcade=red (north: arcade != deli)"],
        ["green", "ruled out while bakery=red ∧ cafe=blue (a nogood from eatery)"],
        ["dead end", "no value is left"],
    ]
    assert await viewer.page.is_hidden("#order-panel")


async def test_a_stale_belief_stands_beside_the_truth(viewer, tmp_path):
    events = await awnings(viewer, tmp_path, "abt")
    await viewer.seek(place(events, kind="assign", agent="cafe", value="blue"))
    await viewer.press("/")
    await viewer.page.fill("#agent-search", "eatery")
    await viewer.page.check("#agent-list input")
    assert ["cafe", "green", "blue", "stale"] in await viewer.rows("#view")
    assert await viewer.page.locator("#reasons .stale").all_text_contents() == ["cafe=green"]


async def test_a_new_order_has_its_dead_end_and_both_values_before_its_messages(viewer, tmp_path):
    await awnings(viewer, tmp_path, "agile-abt:dom")
    await viewer.press("o")
    assert await viewer.text("#headline") == "deli proposes a new order"
    text = await viewer.text("#fields")
    new = next(e for e in lines(tmp_path / "t", "send") if e["type"] == "order")["fields"]
    assert all(part in text for part in ("no value fits", "cafe=green", "arcade=red"))
    assert f"new {new['termination_value']}old 3, 2, 2, 2, 3" in text
    assert ["dead end", "no value is left"] in await viewer.rows("#reasons")
    await viewer.press("ArrowRight")
    assert await viewer.text("#headline") == "deli sends order to arcade"


async def test_fields_are_explained_only_where_their_meaning_is_known(viewer, tmp_path):
    class Offer(Message, kind="ok?"):
        size: int
        assignment: Assignment

    class Mine(Agent):
        async def on_start(self):
            self.value = 0
            self.broadcast(Offer(size=3, assignment=(self.id, 0, 0)))

        async def on_offer(self, message: Offer):
            pass

    async def hints():
        await viewer.text("#fields")
        return await viewer.page.locator(".hint").all_text_contents()

    await viewer.seek(place(await awnings(viewer, tmp_path, "agile-abt"), kind="send"))
    tag, lhs, size = await hints()
    assert ("newer" in tag, "ruled out" in lhs, "left" in size) == (True, True, True)

    problem = agilecsp.Problem()
    for name in "ab":
        problem.variable(name, [name * 2])
    await record(tmp_path / "t", problem, Mine)
    await viewer.open(tmp_path / "t")
    await viewer.seek(place(events_of(tmp_path / "t"), kind="deliver", agent="b"))
    assert await hints() == [tag]
    assert "last read" in await viewer.text("#view")
    assert await viewer.rows("#view") == [["a", "aa", "aa", ""]]


async def test_a_released_trace_shows_what_each_agent_has_read(viewer):
    await viewer.open()
    events = events_of(VERSION_1)
    sends = {e["number"]: e for e in events if e["kind"] == "send"}
    for number in (40, 70, 98, len(events)):
        await viewer.seek(number)
        past, agent = events[:number], events[number - 1]["agent"]
        true = {e["agent"]: str(e["value"]) for e in past if e["kind"] == "assign"}
        read = [sends[e["number"]] for e in past if (e["kind"], e["agent"]) == ("deliver", agent)]
        told = dict(
            e["fields"]["assignment"].split()[0].split("=") for e in read if e["type"] == "ok?"
        )
        rows = [[name, v, true[name], "stale" * (v != true[name])] for name, v in told.items()]
        assert sorted(await viewer.rows("#view")) == sorted(rows)
    await viewer.press("Home", "o")
    assert "old not recorded" in await viewer.text("#fields")


@pytest.mark.parametrize("spec", ["agile-abt", "awc", "agile-party"])
async def test_a_part_of_a_trace_knows_what_the_whole_does(viewer, spec, tmp_path):
    await record(tmp_path / "t", mixed(), spec, delay="uniform:10:60")
    total, seen = len(events_of(tmp_path / "t")), []
    for start in (1, total - 6):
        await viewer.open(tmp_path / "t", start=start)
        seen.append([])
        for number in range(total, total - 6, -2):
            await viewer.seek(number - start + 1)
            seen[-1].append(await viewer.text("#agent-state"))
    assert seen[0] == seen[1]
    assert any("Variable" in text for text in seen[0])


async def test_parties_are_the_lanes_and_their_nogoods_have_real_values(viewer, tmp_path):
    problem = agilecsp.Problem()
    start = problem.variable("start", [50, 37, 8], owner="due")  # A party named like a variable.
    due = problem.variable("due", [45, 40], owner="shop")
    pack = problem.variable("pack", range(10, 60), owner="shop")
    problem.variable("spare", [0], owner="due")
    problem.add([start + 10 <= pack, pack <= due, start != 8])
    await record(tmp_path / "t", problem, "auto", order="given")
    await viewer.open(tmp_path / "t")
    assert (await viewer.label("#timeline")).startswith("2 lanes")
    await viewer.press("n", "ArrowRight", "m")
    assert await viewer.text("#headline") == "due reads ngd from shop"
    assert await viewer.text("#fields .content") == "start ≥ 37 is impossible"
    assert "newer" in await viewer.page.locator(".hint").first.text_content()
    assert await viewer.rows("#reasons") == [["start ≥ 37 is impossible from shop"]]
