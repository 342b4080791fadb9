"""Refuters, which reject a partial assignment as soon as its values violate a constraint.

A wide constraint is never expanded into its tuples. An agent rejects a value as soon as the values
that it knows decide the matter, and its nogood names only the variables that count. `base.Refuter`
is the interface. Each kind of constraint is refuted in its own way:

    constraint                     refuted when                                   by
    -----------------------------  ---------------------------------------------  -----------------
    a narrow expression or         no tuple completes the known values            by_listing
      forbidden table
    a sum, count or clause whose   its bounds miss the target                     by_sum
      parts each read one variable
    any other expression           it is false over the intervals of the          by_intervals
                                     unknown variables
    an allowed table               no row matches                                 by_allowed_rows
    a forbidden table              one row with `ANY` covers every completion,    by_forbidden_rows
                                     or all completions are listed
    lex                            the first place that can differ is in the      Lex
                                     wrong order
    n_values                       the bounds of the count miss the target        NValues
    regular                        no accepting path is left                      Regular
    cumulative                     the compulsory parts exceed the capacity       Cumulative
    circuit                        a successor is shared, or a closed cycle       Circuit
                                     leaves out a node that must move

A constraint is narrow if it has a few thousand tuples at most (see `rows.is_narrow`).
"""
