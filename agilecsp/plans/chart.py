"""A solution's tasks as a chart: time runs to the right, and each resource fills from the bottom.

Where tasks would be too narrow to read, time continues in further bands, like lines of text.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from colorsys import hls_to_rgb
from itertools import islice

from agilecsp.plans.canvas import FAINT, INK, Canvas, shortened, width_of
from agilecsp.plans.schedule import Box, Schedule, Task, boxes, schedules
from agilecsp.plans.time_axis import TimeScale
from agilecsp.problem import Problem
from agilecsp.problem.problem import Part
from agilecsp.runtime.reports.result import Result, answer_rows

_WIDTH, _LEFT, _RIGHT = 960, 56, 40
_ROOM = _WIDTH - _LEFT - _RIGHT
_FONT = 11
_NARROWEST = 13
"""A task that is this wide has room for its name, upright."""
_LOW_TASK, _TALL_TASK, _TALLEST_PANEL = 30, 84, 340
_MOST_BANDS, _MOST_IN_LEGEND = 12, 24
_PALETTE = ("#8ecdf2", "#f5bd5a", "#7fd4b4", "#e5a9cb", "#f3ea7c", "#f29a76", "#b3aeea", "#c3d98a")
_NOBODY, _AVAILABLE = "#c9ced4", "#f1f3f5"
_NOTED = ("plan id", "objective", "bound")

Colours = Mapping[str | None, str]


def draw(problem: Problem, result: Result) -> str:
    found = list(schedules(problem, result.assignment or {}))
    is_part = isinstance(problem, Part)
    title = f"Plan of {problem.party}" if isinstance(problem, Part) else "Plan"
    colours, canvas = _colours(problem), Canvas(_WIDTH)
    notes = [f"{label} {text}" for label, text in answer_rows(result).items() if label in _NOTED]
    canvas.text(_LEFT, 26, shortened(title, 18, _ROOM), 18, bold=True)
    canvas.y = 44
    for line in filter(None, [", ".join(notes), "Other parties' tasks are not shown." * is_part]):
        canvas.text(_LEFT, canvas.y + 6, shortened(line, 12, _ROOM), colour=FAINT)
        canvas.y += 18
    busy = {task.party for each in found for task in each.tasks}
    costs = {party: cost for party, cost in (result.costs or {}).items() if cost or party in busy}
    labels = {x: x for x in colours if x is not None and (x in busy or x in costs)}
    labels |= {party: f"{party}: {cost:,}" for party, cost in costs.items()}
    _legend(canvas, labels, colours)
    for scale in dict.fromkeys(each.scale for each in found if each.scale is not None):
        _Timeline(canvas, [each for each in found if each.scale == scale], scale, colours).draw()
    for budget in (each for each in found if each.scale is None):
        _budget(canvas, budget, colours)
    canvas.y += 12
    return canvas.svg(title)


def _colours(problem: Problem) -> Colours:
    """A party has the same colour in its own chart as in that of the whole problem."""
    parties = {each.owner for each in problem.variables.values()}
    colours: dict[str | None, str] = {None: _NOBODY}
    for at, party in enumerate(sorted(problem.parties if isinstance(problem, Part) else parties)):
        shade = hls_to_rgb(at * 0.382 % 1, 0.66 + 0.08 * (at % 3), 0.55)
        further = "#" + "".join(f"{round(255 * each):02x}" for each in shade)
        colours[party] = _PALETTE[at] if at < len(_PALETTE) else further
    return colours


def _legend(canvas: Canvas, labels: Mapping[str, str], colours: Colours) -> None:
    entries: list[tuple[str | None, str]] = [*islice(labels.items(), _MOST_IN_LEGEND)]
    if more := len(labels) - len(entries):
        entries.append((None, f"and {more:,} more"))
    x = float(_LEFT)
    for party, label in entries:
        text = shortened(label, 12, _ROOM / 2)
        if x + (width := 34 + width_of(text, 12)) > _WIDTH:
            x, canvas.y = _LEFT, canvas.y + 20
        if party is not None:
            canvas.box(x, canvas.y + 4, 12, 12, colours[party])
        canvas.text(x + 17, canvas.y + 10, text)
        x += width
    canvas.y += 22 * bool(entries)


def _heading(canvas: Canvas, name: str, note: str) -> None:
    name = shortened(name, 13, _ROOM / 2)
    canvas.text(_LEFT, canvas.y + 18, name, 13, bold=True)
    canvas.text(_LEFT + _ROOM, canvas.y + 18, note, anchor="end", colour=FAINT)
    canvas.y += 30


def _label(canvas: Canvas, name: str, x: float, y: float, width: float, height: float) -> None:
    """Write a name in a box, horizontally or upright, whichever shows more of the name."""
    level = shortened(name, _FONT, width - 4) if height >= _FONT else ""
    upright = shortened(name, _FONT, height - 4) if width >= _FONT - 2 and level != name else ""
    if text := max(level, upright, key=len):
        canvas.text(
            x + width / 2, y + height / 2, text, _FONT, anchor="middle", upright=text != level
        )


def _budget(canvas: Canvas, budget: Schedule, colours: Colours) -> None:
    """Draw a budget as one bar, with a segment for each party.

    A party whose amounts add up to less than 0 has no segment, and only lowers the total.
    """
    shares: Counter[str | None] = Counter()
    for task in budget.tasks:
        shares[task.party] += task.amount
    capacity, taken = budget.capacities[0][1], +shares
    note = f"{budget.quantity(shares.total()):,} of {budget.quantity(capacity):,}"
    _heading(canvas, budget.name, note)
    whole, x = max(capacity, taken.total(), 1), float(_LEFT)
    canvas.box(x, canvas.y, _ROOM * max(capacity, 0) / whole, _LOW_TASK, _AVAILABLE)
    for party, amount in taken.items():
        text, width = f"{party or 'fixed'}: {budget.quantity(amount):,}", _ROOM * amount / whole
        canvas.box(x, canvas.y, width, _LOW_TASK, colours[party], text)
        _label(canvas, text, x, canvas.y, width, _LOW_TASK)
        x += width
    canvas.y += _LOW_TASK + 6


class _Timeline:
    """Draws the resources that share a time axis, one panel for each."""

    def __init__(
        self, canvas: Canvas, resources: Sequence[Schedule], scale: TimeScale, colours: Colours
    ) -> None:
        self._canvas, self._scale, self._colours = canvas, scale, colours
        self._panels = [(each, boxes(each)) for each in resources]
        self._tasks = tasks = [task for each in resources for task in each.tasks]
        begin = min([task.begin for task in tasks], default=0)
        length = max([task.end for task in tasks], default=1) - begin
        short = _first_decile([task.end - task.begin for task in tasks])
        bands = min(-(-length * _NARROWEST // (short * _ROOM)), _MOST_BANDS)
        widest = max(width_of(scale.text(each), _FONT) for each in (begin, begin + length))
        self._step = scale.step(length * int(min(widest, 70) + 24) // (bands * _ROOM) + 1)
        self._length = -(-length // bands)
        if bands > 1:
            self._length += -self._length % self._step
        self._begins = range(begin, begin + length, self._length)

    def draw(self) -> None:
        canvas = self._canvas
        for begin in self._begins:
            ticks = (
                self._scale.ticks(begin, begin + self._length, self._step) if self._tasks else []
            )
            for resource, placed in self._panels:
                self._panel(resource, placed, begin, [moment for moment, _, _ in ticks])
            for moment, label, day in ticks:
                for line, text in enumerate(filter(None, [label, day])):
                    x, y = self._x(moment, begin), canvas.y + 12 + 14 * line
                    canvas.text(x, y, text, _FONT, anchor="middle", colour=FAINT)
            canvas.y += 36 if any(day for _, _, day in ticks) else 22

    def _x(self, moment: int, begin: int) -> float:
        return _LEFT + _ROOM * min(max(moment - begin, 0), self._length) / self._length

    def _panel(
        self,
        resource: Schedule,
        placed: Sequence[Box],
        begin: int,
        ticks: Sequence[int],
    ) -> None:
        canvas, end = self._canvas, begin + self._length
        limits = sorted({capacity for _, capacity in resource.capacities})
        shown = " to ".join(f"{resource.quantity(x):,}" for x in limits[:1] + limits[1:][-1:])
        _heading(canvas, resource.name, f"capacity {shown}" if limits else "")
        if not placed:
            canvas.text(_LEFT, canvas.y + 8, "No task uses it.", colour=FAINT)
            canvas.y += 20
            return
        peak = max(box.levels[1] for box in placed)
        # A capacity far above the peak load is cut off, or the tasks would be too flat to see.
        top = max([peak, *[each for each in limits if each <= 4 * peak]])
        height = self._height(resource.tasks, top)
        baseline = canvas.y = canvas.y + height

        def y(level: int) -> float:
            return baseline - height * (min(level, top) / top)

        for span, capacity in resource.capacities:
            left, right = (self._x(each, begin) for each in span or (begin, end))
            if left < right:
                canvas.box(left, y(capacity), right - left, baseline - y(capacity), _AVAILABLE)
                if capacity <= top:
                    canvas.line(left, y(capacity), right, y(capacity), FAINT)
        for moment in ticks:
            canvas.line(self._x(moment, begin), y(top), self._x(moment, begin), baseline + 4)
        canvas.line(_LEFT, baseline, _LEFT + _ROOM, baseline, INK)
        for level in (0, top):
            text = shortened(f"{resource.quantity(level):,}", _FONT, _LEFT - 8)
            canvas.text(_LEFT - 6, y(level), text, _FONT, anchor="end", colour=FAINT)
        for task, (first, last), (low, high) in placed:
            if first < end and begin < last:
                left, right = self._x(first, begin), self._x(last, begin)
                box = left, y(high), max(right - left, 0.5), max(y(low) - y(high), 0.5)
                canvas.box(*box, self._colours[task.party], self._tip(resource, task))
                _label(canvas, task.name, *box)

    def _height(self, tasks: Sequence[Task], top: int) -> float:
        """Choose a panel's height, so that its low tasks have room for a line of text.

        They get more room if over a fifth of the names must stand upright.
        """
        cramped = [
            width
            for task in tasks
            if (width := width_of(task.name, _FONT) + 6) - 2
            > _ROOM * (task.end - task.begin) / self._length
        ]
        wanted = min(max(cramped), _TALL_TASK) if 5 * len(cramped) > len(tasks) else 0
        lows = (
            min(top * 10 // _first_decile([task.amount for task in tasks]), 10 * _TALLEST_PANEL)
            / 10
        )
        return min(max(wanted, _LOW_TASK) * lows, _TALLEST_PANEL)

    def _tip(self, resource: Schedule, task: Task) -> str:
        who = task.name if task.party in (None, task.name) else f"{task.name} ({task.party})"
        when = f"{self._scale.text(task.begin)} to {self._scale.text(task.end)}"
        return f"{who}: {when}, takes {resource.quantity(task.amount):,}"


def _first_decile(sizes: Sequence[int]) -> int:
    """A size that nine in ten of these sizes reach or exceed."""
    return sorted(sizes)[len(sizes) // 10] if sizes else 1
