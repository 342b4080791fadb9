"""Agile forward checking: our own algorithm. docs/agile-fc.md has the idea and why it is correct.

The agents of a component run a depth-first search with forward checking. The root of the search
tries several of its values at once, in parallel searches. A restart begins a new epoch, perhaps
with another root.

The modules, in reading order:
- `messages`: what the agents tell each other.
- `search`: one depth-first search, and the rule that restarts it.
- `frame`: an agent's state in one search, and the forward checks that it makes itself.
- `heuristics` and `value_ordering`: the choice of the next value and of the next agent.
- `propagation`: bounds propagation between large domains.
- `root`: the parallel searches.
- `leader`: the election of the root, the settings of each epoch, and the end of the run.
- `effort`: the counts of failures, which guide the restarts and the variable ordering.
- `nogood_cache`: the nogoods that are kept across searches and restarts.
- `graph`: the connected components of the constraint graph.

The agent is one class, `AgileFc`, built in layers: `Heuristics`, `TreeSearch`, `Propagation` and
`Root`. Each threshold is a class attribute or a constant beside the code that uses it.
"""

from agilecsp.algorithms.agile_fc.leader import AgileFc

__all__ = ["VARIANTS", "AgileFc"]

VARIANTS = {"": AgileFc}
