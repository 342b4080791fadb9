"""Constraints and costs over integers, in the shape that every engine reads.

- `conversion` turns a party's variables, whose values may be of any type, into a `model`.
- `forms` rewrites each term into a few normal forms, which `ranges` and `arrays` evaluate.
- `machines` finds resources in constraints that keep tasks apart pair by pair.
- `linear` has linear expressions and intervals, and `numbering` gives texts their integers.
"""
