"""Asynchronous backtracking between parties: the messages, and the agent that sends them.

The agent is built in three layers, each of which extends the one before:

- `agent` finds one solution, or proves that there is none. Start here.
- `improving` goes on to better solutions, or to other solutions.
- `explaining` goes on to a minimal conflict if there is no solution.

`messages` has what the parties send. What a party computes is in `solver.backtracking`, whose
docstring gives an example and defines the terms.
"""
