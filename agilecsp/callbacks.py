"""Compatibility for observers and delay functions that expect an agent for each variable.

Events and transits name agents. `auto` used to run an agent for each variable, but now runs an
agent for each party where it can. There is no way to know in advance which names a callback
expects, so this module steps in only when a callback fails.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import update_wrapper
from itertools import zip_longest
from random import Random
from time import perf_counter

from agilecsp.algorithms.registry import resolve_algorithm
from agilecsp.errors import CallbackError, InputError, caution
from agilecsp.problem.problem import Part
from agilecsp.runtime.reports.events import Event, Observer
from agilecsp.runtime.reports.result import Metrics, Reason, Result
from agilecsp.runtime.runs.delays import DelayPolicy, Transit, has_function, map_functions
from agilecsp.runtime.runs.run import Run
from agilecsp.runtime.runs.settings import Settings

_BY_VARIABLE = "agile-fc"
_HINT = (
    f"write algorithm={_BY_VARIABLE!r} for agents that are named after variables, "
    "or algorithm='agile-party' for agents that are named after parties"
)
_DELAY_WARNING = (
    "auto runs one agent for each party, so the delay function gets the names of parties, "
    f"and a rule for a variable's name never applies; {_HINT}"
)
_UNEXPECTED_NAME_ERRORS = (
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    AssertionError,
    StopIteration,
)
"""What a callback typically raises when it gets a name or a message that it did not expect."""


def has_callback(settings: Settings) -> bool:
    return settings.observer is not None or has_function(settings.delay)


class Fallback:
    """A run of a whole problem. If a callback fails, it restarts with an agent per variable."""

    def __init__(self, prepare: Callable[[Settings], Run], settings: Settings) -> None:
        self._prepare = prepare
        self._settings = replace(settings, parties_by_default=False)
        self._run = prepare(self._settings)
        self._stopped: Reason | None = None

    async def run(self) -> Result:
        began = perf_counter()
        try:
            result = await self._run.run()
        except CallbackError as error:
            if not isinstance(error.__cause__, _UNEXPECTED_NAME_ERRORS):
                raise
            return await self._run_by_variable(error, perf_counter() - began)
        if has_function(self._settings.delay):
            caution(_DELAY_WARNING)
        return result

    def metrics(self) -> Metrics:
        return self._run.metrics()

    def stop(self, reason: Reason) -> None:
        self._stopped = reason
        self._run.stop(reason)

    async def _run_by_variable(self, failure: CallbackError, spent: float) -> Result:
        label, algorithm = resolve_algorithm(_BY_VARIABLE)
        timeout = self._settings.timeout and max(self._settings.timeout - spent, 1e-6)
        try:
            self._run = self._prepare(
                replace(self._settings, algorithm=algorithm, label=label, timeout=timeout)
            )
            if self._stopped:
                self._run.stop(self._stopped)
            result = await self._run.run()
        except (CallbackError, InputError) as error:
            failure.add_note(f"A second run, with an agent for each variable, failed too: {error}")
            raise failure from failure.__cause__
        caution(f"{failure}; so the run began afresh with {label}; {_HINT}")
        return result


def adapted_to_parties(settings: Settings, part: Part) -> Settings:
    """Wrap the callbacks of a `join` so that they survive a `KeyError` on a party's name.

    `join` cannot use `Fallback`, because an agent for each variable would reveal the private
    variables to all parties.
    """
    variables: dict[str, list[str]] = {}
    for name, variable in part.variables.items():
        variables.setdefault(variable.owner, []).append(name)

    def by_slowest_variable(function: DelayPolicy) -> DelayPolicy:
        """For a party that `function` does not know, use its slowest variable's delay."""

        def delay(transit: Transit, random: Random) -> float:
            try:
                return function(transit, random)
            except KeyError as error:
                if not _is_about_a_party(error, part):
                    raise
            senders = variables.get(transit.sender, [transit.sender])
            recipients = variables.get(transit.recipient, [transit.recipient])
            return max(
                function(
                    transit._replace(sender=a or senders[0], recipient=b or recipients[0]), random
                )
                for a, b in zip_longest(senders, recipients)
            )

        return update_wrapper(delay, function, updated=())

    if has_function(settings.delay):
        caution(_DELAY_WARNING)
    return replace(
        settings,
        delay=map_functions(settings.delay, by_slowest_variable),
        observer=None if settings.observer is None else _TolerantObserver(settings.observer, part),
    )


class _TolerantObserver:
    """Wraps an observer, and skips the events on which it raises `KeyError` for a party's name."""

    def __init__(self, observer: Observer, part: Part) -> None:
        self.__wrapped__ = observer
        self._part = part
        self._has_warned = False

    def __getattr__(self, name: str) -> object:
        """Pass on the wrapped observer's attributes, such as `wants_beliefs`."""
        return getattr(self.__wrapped__, name)

    def __call__(self, event: Event) -> None:
        try:
            self.__wrapped__(event)
        except KeyError as error:
            if not _is_about_a_party(error, self._part):
                raise
            if not self._has_warned:
                self._has_warned = True
                caution(
                    f"the observer fails on the party {error}, so it misses the events that name "
                    f"parties; at every party, {_HINT}"
                )


def _is_about_a_party(error: KeyError, part: Part) -> bool:
    """Whether the missing key is a party's name, or a tuple with one, such as a link."""
    key = error.args[0] if error.args else None
    names = key if isinstance(key, tuple) else (key,)
    return any(isinstance(name, str) and name in part.parties for name in names)
