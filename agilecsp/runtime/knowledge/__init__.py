"""What an agent knows of the problem: the public facts, and its own constraints.

- `facts` has what all agents know.
- `network` gives a variable's agent its `constraints` and `costs`, which count checks on its
  owner's `clock`.
- `holdings` is the same for a party's agent, and `units` divides its constraints for explaining a
  conflict.
- `pruning` filters a domain at the start. `breaches` serves local search, and `lookahead` forward
  checking.
- `rows`, `bounds`, `wide`, `sums`, `contributions` and `memory` make those tests fast.

A constraint is *wide* if it has three or more variables.
"""
