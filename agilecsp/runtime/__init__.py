"""The actor runtime, which runs an algorithm's agents. Imports point down this list:

- `live` runs parties in real time, and `simulation` runs a whole problem in virtual time.
- `runs` has what those two share: the settings, the delay policies and the building of agents.
- `reports` has what a run tells its caller.
- `agents` says what an agent is.
- `knowledge` has what an agent knows of the problem.

A *turn* is one activation of an agent: it starts, or it reads its waiting messages and decides.
*Silence* is the state in which no message is under way and no agent wants a turn.
"""
