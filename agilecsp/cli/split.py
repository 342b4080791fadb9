"""`agilecsp split`: write a part file for each party of a problem."""

from pathlib import Path
from typing import Annotated

from typer import Option

from agilecsp.cli import options
from agilecsp.cli.output import plain
from agilecsp.errors import InputError
from agilecsp.formats import load
from agilecsp.formats.part import save_parts
from agilecsp.formats.source import source_name


def split(
    file: options.ProblemFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder for the part files.")],
    parties: Annotated[
        int | None, Option(metavar="N", help="Group the owners into this many parties.")
    ] = None,
    mediator: Annotated[
        str | None,
        Option(
            metavar="PARTY", help="Name this mediator in every part, and write a part for it too."
        ),
    ] = None,
    colors: options.Colors = None,
) -> None:
    """Write a part file for each party, for `agilecsp join`.

    A part holds only the constraints on that party's variables. The files' names are printed.
    """
    parts = load(file, colors=colors).split(parties, mediator=mediator)
    if not parts:
        raise InputError(f"{source_name(file)}: there is no variable, and so no party")
    for path in save_parts(parts, out).values():
        print(plain(str(path)))
