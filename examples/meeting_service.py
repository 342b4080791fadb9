"""A web service that schedules meetings, with the agents embedded in its own event loop.

    python examples/meeting_service.py        # then open http://127.0.0.1:8000/docs

It needs `pip install fastapi uvicorn`. Each organiser is a party that builds its own part, from
its own meetings and those that share an attendee with them. No whole problem is ever put together,
so moving an organiser to another host takes only another transport.

The response is the schedule that best meets the preferences, or the reasons why there is none. If
the request has an `earlier` schedule, the response moves as few meetings as possible.
"""

import asyncio
from datetime import date, datetime, time, timedelta
from itertools import combinations
from typing import Annotated

from fastapi import FastAPI, HTTPException
from pydantic import BaseModel, Field, NaiveDatetime

import agilecsp

SECONDS_PER_REQUEST = 10
OPENS, NOON, CLOSES = 9, 12, 17
HOUR = timedelta(hours=1)

Name = Annotated[str, Field(min_length=1, max_length=100)]


class Meeting(BaseModel):
    organiser: Name
    attendees: set[Name] = set()
    hours: Annotated[int, Field(ge=1, le=CLOSES - OPENS)] = 1
    morning: Annotated[int, Field(ge=0, le=100, description="How much a morning matters.")] = 0

    def people(self) -> set[str]:
        return {self.organiser, *self.attendees}


class Request(BaseModel):
    days: Annotated[set[date], Field(min_length=1, max_length=31)]
    meetings: Annotated[dict[Name, Meeting], Field(min_length=1, max_length=100)]
    busy: dict[Name, set[NaiveDatetime]] = Field(
        {}, description="Hours that an organiser keeps free."
    )
    earlier: dict[Name, NaiveDatetime] | None = Field(None, description="A schedule to stay near.")


class Schedule(BaseModel):
    starts: dict[str, datetime]
    moved: list[str]
    missed_mornings: int
    """The total weight of the preferences for mornings that the schedule does not meet."""
    best: bool
    """False if the time ran out before the schedule was proved to be the best."""


app = FastAPI(title="Meeting scheduler")


@app.post("/schedule")
async def schedule(request: Request) -> Schedule:
    organisers = {meeting.organiser for meeting in request.meetings.values()}
    if strangers := request.busy.keys() - organisers:
        raise HTTPException(422, f"{min(strangers)} has busy hours, but organises no meeting")
    transport, earlier = agilecsp.MemoryTransport(), request.earlier or {}
    async with asyncio.TaskGroup() as group:
        parties = []
        for organiser in sorted(organisers):
            part = part_of(organiser, organisers, request)
            keep = {title: earlier[title] for title in part.own if title in earlier} or None
            joining = agilecsp.join(
                part, transport, keep=keep, explain=True, timeout=SECONDS_PER_REQUEST
            )
            parties.append(group.create_task(joining))
    results = [party.result() for party in parties]
    if results[0].status == "unsat":
        # Each party learns only its own constraints in the conflict, so collect them from all.
        reasons = {reason for result in results for reason in result.conflict.constraints}
        raise HTTPException(409, {"reasons": sorted(reasons), "who": results[0].conflict.parties})
    if results[0].status == "unknown":
        raise HTTPException(503, "no schedule was found in time")
    starts = {title: start for result in results for title, start in result.assignment.items()}
    return Schedule(
        starts=starts,
        moved=sorted(
            title for title, start in starts.items() if earlier.get(title, start) != start
        ),
        missed_mornings=results[0].objective or 0,
        best=results[0].reason is None,
    )


def part_of(organiser: str, organisers: set[str], request: Request) -> agilecsp.Part:
    """Build one organiser's part: its meetings, and those that share an attendee with them."""
    part = agilecsp.Part(organiser, organisers)
    meetings = request.meetings

    def start(title: str):
        if title not in part.variables:
            hours = range(OPENS, CLOSES - meetings[title].hours + 1)
            starts = [
                datetime.combine(day, time(hour)) for day in sorted(request.days) for hour in hours
            ]
            part.variable(title, starts, owner=meetings[title].organiser)
        return part.variables[title]

    def end(title: str):
        return start(title) + meetings[title].hours * HOUR

    own = [title for title, meeting in meetings.items() if meeting.organiser == organiser]
    for title in own:
        mornings = [each for each in start(title).domain if each.hour < NOON]
        if meetings[title].morning:
            part.prefer(start(title).is_in(mornings), weight=meetings[title].morning)
    # Busy hours are private constraints, though the party's answers can still reveal them.
    for busy in sorted(request.busy.get(organiser, ())):
        free = [(start(title) >= busy + HOUR) | (end(title) <= busy) for title in own]
        part.add(free, name=f"{organiser} is busy at {busy.isoformat()}")
    for (a, first), (b, second) in combinations(meetings.items(), 2):
        if (a in own or b in own) and first.people() & second.people():
            apart = (end(a) <= start(b)) | (end(b) <= start(a))
            part.add(apart, name=f"{a!r} and {b!r} share an attendee")
    return part


if __name__ == "__main__":
    import uvicorn

    uvicorn.run(app, host="127.0.0.1")
