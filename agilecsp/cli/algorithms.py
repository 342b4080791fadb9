"""`agilecsp algorithms`: list the algorithms that can be run."""

import json
from typing import Any

from agilecsp.algorithms.parameters import parameters_of, spell_parameters
from agilecsp.algorithms.registry import AUTO, DEFAULT, built_in, installed, resolve_algorithm
from agilecsp.cli import options
from agilecsp.cli.output import complain, plain
from agilecsp.errors import InputError
from agilecsp.runtime.agents.completeness import is_complete

_AUTO_SUMMARY = "Picks dpop, agile-party or agile-fc to suit the problem and the options."


def algorithms(as_json: options.Json = False) -> None:
    """List every algorithm and variant that --algorithm takes."""
    rows = []
    for spec in dict.fromkeys([AUTO, *built_in(everything=True), *installed()]):
        try:
            rows.append(_describe(spec))
        except InputError as error:
            complain(str(error), "warning")
    if as_json:
        print(json.dumps(rows))
        return
    width = max(len(row["spec"]) for row in rows)
    print(f"  {'spec':<{width}}  links  idea")
    for row in rows:
        mark, links = "*" if row["default"] else " ", "FIFO" if row["needs_fifo"] else "any"
        idea = row["summary"] + " Incomplete." * (not row["complete"])
        idea += f" [{spell_parameters(row['parameters'])}]" * bool(row["parameters"])
        print(plain(f"{mark} {row['spec']:<{width}}  {links:<5}  {idea}"))
    print("\n* marks the default. A name without a variant means its first variant.")
    print("Brackets show the parameters and their defaults. Set them as in dsa:p=0.4,rounds=500.")
    print("To run a class of your own, write FILE.py:CLASS.")


def _describe(spec: str) -> dict[str, Any]:
    _, algorithm = resolve_algorithm(spec)
    summary = _AUTO_SUMMARY if spec == AUTO else algorithm.__doc__ or ""
    parameters = {} if spec == AUTO else parameters_of(algorithm)
    return {
        "spec": spec,
        "needs_fifo": algorithm.needs_fifo,
        "complete": is_complete(algorithm),
        "default": spec == DEFAULT,
        "parameters": {name: each.default for name, each in parameters.items()},
        "summary": summary.strip().partition("\n")[0],
    }
