"""`agilecsp generate`: write a seeded instance of a benchmark family."""

import re
from contextlib import suppress
from typing import Annotated

import typer

from agilecsp.cli.convert import Format, Out, destination
from agilecsp.errors import InputError, suggest


def generate(
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="The kind of problem, from the list above."),
    ],
    parameters: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PARAMETERS",
            help="Write `--n 20 --d 10`, `n=20 d=10`, or just the values in order: `20 10`.",
            show_default=False,
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same seed gives the same problem.")
    ] = 0,
    out: Out = None,
    to: Format = None,
) -> None:
    """Write a benchmark problem, such as `agilecsp generate random 20 10 0.2 0.5`.

    \b
    KIND          PARAMETERS   their meaning
    random        n d p1 p2    variables, values, density, tightness
    random-costs  n d p1 c     variables, values, density, greatest cost
    coloring      n d p1       vertices, colours, density
    sensors       n m pc pv    sensors, mobiles, compatibility, visibility
    sensor-grid   pc pv        fractions of compatibility and visibility removed,
                  n m kc kv    sensors, mobiles, range of links, range of sight
    composed      n m links    main variables, auxiliary parts, links to each,
                  d p1 p2      values, density and tightness of the main part,
                  aux_n aux_p1 aux_p2  size, density, tightness of the others,
                  link_p2      tightness of the links
    queens        n            queens
    meetings      m p n d t    meetings, people, meetings each, slots, travel
    roster        w n d c p    wards, nurses, days, nurses per shift, leave
    supply        f n m t h p  factories, jobs, machines, longest step, horizon,
                               fraction of jobs that wait for a neighbour
    """
    from agilecsp.problem import generators

    names = [parameter.name for parameter in generators.find_kind(kind).parameters]
    typed = parse_parameters(parameters or [], names)
    if unknown := [name for name in typed if name not in names]:
        hint = suggest(unknown[0], [*names, "--seed", "--out", "--to"])
        if "'--" in hint:
            raise InputError(f"{kind}: unknown parameter {unknown[0]!r}{hint}")
    checked = generators.check_parameters(kind, typed)
    deliver = destination("-" if out is None else out, to)
    deliver(generators.generate(kind, seed=seed, **checked))


def parse_parameters(words: list[str], names: list[str]) -> dict[str, object]:
    """Read `--n 20`, `--n=20` and `n=20`. A bare `20` goes to the first name without a value."""
    if any(re.fullmatch(r"([\w-]+=)?0,\d+", word) for word in words):
        raise InputError("write fractions with a point, as in 0.5")
    joined = re.sub(r"\s*=\s*", "=", " ".join(words))
    # Users paste parameters from papers, which write them as ⟨20, 10, 0.2, 0.5⟩.
    pieces = iter(re.findall(r"[^\s,<>⟨⟩()]+", joined))
    named: dict[str, object] = {}
    bare: list[str] = []
    for piece in pieces:
        if re.match(r"--|-[^\W\d]", piece) and "=" not in piece:
            piece = f"{piece}={next(pieces, '')}"
        if "=" not in piece:
            bare.append(piece)
            continue
        name, _, value = piece.partition("=")
        name = name.lstrip("-").replace("-", "_")
        if name in named:
            raise InputError(f"the parameter {name!r} is given twice")
        if not value or value.startswith("--"):
            raise InputError(f"the parameter {name!r} needs a value")
        named[name] = _number(value)
    free = [name for name in names if name not in named]
    if len(bare) > len(free):
        raise InputError(f"too many values; the parameters are {', '.join(names)}")
    return dict(zip(free, map(_number, bare), strict=False)) | named


def _number(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text
