"""Builds the command line, and turns each error into one line and an exit status."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from agilecsp.cli.output import BAD_INPUT, FAILED, INTERRUPTED, complain
from agilecsp.errors import AgileCspError, InputError
from agilecsp.runtime.simulation.collector import collecting_rarely
from agilecsp.version import __version__

COMMANDS = (
    "solve",
    "algorithms",
    "generate",
    "convert",
    "experiment",
    "split",
    "keygen",
    "join",
    "view",
)
"""Each command is a function in the module of the same name, such as `cli.solve.solve`."""

_USAGE_ERROR: Any = [
    each for each in typer.BadParameter.__mro__ if hasattr(each, "format_message")
][-1]
"""The base class of usage errors. Its name and module vary with typer's version."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # Loading only the command that is asked for keeps start-up short.
    app = build(words[:1] if words and words[0] in COMMANDS else COMMANDS)
    try:
        with collecting_rarely(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(str(message), "warning")
            status = app(words or ["--help"], prog_name="agilecsp", standalone_mode=False)
    except _USAGE_ERROR as error:
        complain(error.format_message())
        return BAD_INPUT
    except AgileCspError as error:
        complain(str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except (typer.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except OSError as error:  # Such as a full disk under standard output.
        complain(str(error))
        return FAILED
    except MemoryError:
        complain("out of memory")
        return FAILED
    return status if isinstance(status, int) else 0


def build(commands: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_agilecsp)
    for name in commands:
        function = getattr(import_module(f"{__package__}.{name}"), name)
        # `generate` reads options such as --n itself, as they depend on the kind of problem.
        settings = {"ignore_unknown_options": name == "generate"}
        app.command(name, context_settings=settings)(function)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"agilecsp {__version__}")
        raise typer.Exit


def _agilecsp(
    version: Annotated[
        bool,
        typer.Option("--version", metavar="", callback=_print_version, help="Print the version."),
    ] = False,
) -> None:
    """Solve distributed constraint satisfaction problems with agents that exchange messages.

    To try it, run `agilecsp generate queens --out q.toml` and then `agilecsp solve q.toml`.
    """
