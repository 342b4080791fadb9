"""Negotiation: one party, the coordinator, questions all parties and combines their answers.

- `messages` has the questions and the answers. Read it first.
- `member` answers for one party.
- `coordinator` asks, and keeps the best plan and the best bound.
- `prices`, `offers`, `cuts` and `backtracking` are the coordinator's methods of improving those.
- `portfolio` decides which method makes the next attempt.

The mathematics is in `agilecsp.solver.negotiation`, which also defines the terms used here.

All work is measured as *effort*: a count of the solvers' operations, in units of about a second. No
decision reads a clock, so a simulation repeats exactly.
"""
