"""Finds the class of an algorithm by its spec. A family is imported only when it is needed."""

from collections.abc import Mapping
from importlib import import_module

from agilecsp.algorithms.algorithm_file import AlgorithmFile, split_file
from agilecsp.algorithms.parameters import configure, derive, split_parameters
from agilecsp.errors import InputError, suggest
from agilecsp.runtime.agents.agent import BaseAgent
from agilecsp.runtime.runs.plugins import load_plugin, plugin_names

DEFAULT = AUTO = "auto"

Algorithm = str | type[BaseAgent]

FAMILIES = {
    "abt": "abt.agent",
    "agile-abt": "agile_abt.measures",
    "abt-do": "abt_do.heuristics",
    "abt-do-retro": "abt_do.retroactive",
    "abtr": "abtr.agent",
    "abt-hyb": "abt.hybrid",
    "awc": "awc.agent",
    "afc": "afc.agent",
    "afc-dbj": "afc.direct_backjumping",
    "afc-ng": "afc_ng.agent",
    "ailfc": "afc_ng.ailfc",
    "agile-fc": "agile_fc",
    "agile-party": "agile_party",
    "sbt": "synchronous.sbt",
    "scbj": "synchronous.scbj",
}
"""The module of each complete family. The module's `VARIANTS` maps the names of variants to
classes, with the default first. A family without variants uses the name "". The module may also
define `variant(text)`, which builds the variants that `VARIANTS` does not list."""

OPTIMAL = {"dpop": "dpop.agent", "afb": "afb.agent"}
"""The families that are made for problems with costs, and prove their optimum."""

INCOMPLETE = {
    "dba": "local_search.dba",
    "dsa": "local_search.dsa",
    "mgm": "local_search.mgm",
    "max-sum": "max_sum.agent",
}
"""The families that cannot prove that there is no solution."""

_MODULES = FAMILIES | OPTIMAL | INCOMPLETE
_PLUGINS = "agilecsp.algorithms"


def built_in(everything: bool = False) -> dict[str, type[BaseAgent]]:
    """The class of every variant of `FAMILIES`, by spec. `everything` adds the other families."""
    return {
        _spec(family, variant): algorithm
        for family in (_MODULES if everything else FAMILIES)
        for variant, algorithm in _variants(family).items()
    }


def installed() -> list[str]:
    """The specs that other packages add."""
    return [name for name in plugin_names(_PLUGINS) if name.partition(":")[0] not in FAMILIES]


def resolve_algorithm(
    algorithm: Algorithm, by_party: bool = True, file: AlgorithmFile | None = None
) -> tuple[str, type[BaseAgent]]:
    """Return the canonical spec and the class of an algorithm, which is given as either.

    A spec is `name`, `name:variant` or `file.py:Class`, and may end in `:parameter=value,...`.
    `by_party` says whether `auto` should choose an agent for each party or for each variable.
    `file` is the file that the spec names, if the caller has read it already.
    """
    if isinstance(algorithm, type) and issubclass(algorithm, BaseAgent):
        return algorithm.__name__, algorithm
    if not isinstance(algorithm, str):
        raise InputError(f"an algorithm is a spec or a subclass of Agent, not {algorithm!r}")
    if named_file := split_file(algorithm):
        return _resolve_file(file or AlgorithmFile.read(named_file[0]), named_file[1])
    name, given = split_parameters(algorithm)
    family, _, variant = (part.strip() for part in name.lower().partition(":"))
    if family == AUTO and not variant:
        if given:
            raise InputError("auto takes no parameters; name the algorithm that has them")
        family = "agile-party" if by_party else "agile-fc"
    # The families outside `FAMILIES` came in later releases. A plug-in that already had such a
    # name keeps it, so that its users' runs do not change.
    if family not in FAMILIES and (family not in _MODULES or name in installed()):
        return configure(name, _plugin(name), given)
    # Variants may be spelled like a parameter, as abt-do-retro's `k=2` is.
    for key in list(given):
        if not variant and next(iter(_variants(family))).startswith(f"{key.lower()}="):
            variant = f"{key}={given.pop(key)}".lower()
    return configure(*_resolve_variant(family, variant), given)


def _resolve_file(file: AlgorithmFile, rest: str) -> tuple[str, type[BaseAgent]]:
    name, given = split_parameters(rest)
    spec, found = configure(f"{file.name}:{name.strip()}", file.load(name.strip()), given)
    # Live parties compare the file's hash, because each may keep the file at a different path.
    known_as = f"file {file.sha256[:12]}{spec.removeprefix(file.name)}"
    return spec, derive(found, {"_known_as": known_as})


def _plugin(name: str) -> type[BaseAgent]:
    plugin = load_plugin(_PLUGINS, name)
    if plugin is None:
        hint = suggest(name, [AUTO, *_MODULES, *built_in(), *installed()])
        raise InputError(
            f"unknown algorithm {name!r}{hint or '; `agilecsp algorithms` lists them'}"
        )
    if not (isinstance(plugin, type) and issubclass(plugin, BaseAgent)):
        raise InputError(f"the entry point of algorithm {name!r} is not a subclass of Agent")
    return plugin


def _resolve_variant(family: str, variant: str) -> tuple[str, type[BaseAgent]]:
    variants = _variants(family)
    variant = variant or next(iter(variants))
    if variant in variants:
        return _spec(family, variant), variants[variant]
    build = getattr(import_module(f"{__package__}.{_MODULES[family]}"), "variant", None)
    if build is not None and (built := build(variant)) is not None:
        return _spec(family, variant), built
    specs = [_spec(family, name) for name in variants]
    hint = suggest(_spec(family, variant), specs)
    raise InputError(f"{family} has no variant {variant!r}{hint or '; use ' + ', '.join(specs)}")


def _variants(family: str) -> Mapping[str, type[BaseAgent]]:
    module = import_module(f"{__package__}.{_MODULES[family]}")
    variants: Mapping[str, type[BaseAgent]] = module.VARIANTS
    return variants


def _spec(family: str, variant: str) -> str:
    return f"{family}:{variant}" if variant else family
