"""Counting arguments, for which clause learning would need exponential time.

- `cliques` finds arguments such as "19 meetings do not fit into 18 slots".
- `surrogates` finds arguments such as "the wards need more shifts than the nurses can work".
- `lemmas` is called when a search takes long. It estimates which values are still possible, and
  asks the other two modules whether those values are too few.

A **lemma** is the set of clauses that states such an argument. It follows from the constraints
alone, so a poor estimate of the possible values can cost time, but cannot change an answer.
"""
