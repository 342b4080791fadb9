"""`agilecsp convert`: write a problem in another format."""

from collections.abc import Callable
from typing import Annotated

import typer

from agilecsp import formats
from agilecsp.cli import options
from agilecsp.errors import InputError
from agilecsp.formats.source import MAX_BYTES, is_same_file, source_name, warn, write_text
from agilecsp.problem import Problem

Out = Annotated[
    str | None,
    typer.Option(
        "--out",
        "-o",
        metavar="FILE",
        help="The file to write: .toml, .json or .xml (XCSP3). Add .gz, .bz2, .xz or .lzma to "
        "compress it. The default is standard output.",
        show_default=False,
    ),
]
Format = Annotated[
    str | None,
    typer.Option(
        metavar="FORMAT",
        help="toml, json or xcsp3. The default follows the file's name, or is toml without a file.",
        show_default=False,
    ),
]


def convert(
    file: options.ProblemFile,
    target: Annotated[
        str | None,
        typer.Argument(metavar="OUT", help="Another way to give --out.", show_default=False),
    ] = None,
    out: Out = None,
    to: Format = None,
    colors: options.Colors = None,
) -> None:
    """Write a problem as TOML, JSON or XCSP3."""
    if out is not None and target is not None:
        raise InputError(f"two output files, {target!r} and {out!r}; give one")
    out = next(path for path in (out, target, "-") if path is not None)
    if out != "-" and is_same_file(file, out):
        raise InputError(f"{source_name(out)}: this is the input file; choose another name")
    deliver = destination(out, to)
    deliver(formats.load(file, colors=colors))


def destination(out: str, to: str | None) -> Callable[[Problem], None]:
    """Return a function that writes a problem to `out`.

    The format is checked now, so that a wrong name fails before a long read or generation.
    """
    write = formats.writer(to or ("toml" if out == "-" else formats.format_of(out)))

    def deliver(problem: Problem) -> None:
        text = write(problem)
        if len(text) > MAX_BYTES:
            warn(f"the result is over {MAX_BYTES:,} bytes, so agilecsp will not read it back")
        if out == "-":
            typer.echo(text.encode(), nl=False)  # As bytes: files are UTF-8 in every locale.
        else:
            write_text(out, text)
            typer.echo(
                f"{source_name(out)}: {len(problem.variables):,} variables, "
                f"{len(problem.constraints):,} constraints",
                err=True,
            )

    return deliver
