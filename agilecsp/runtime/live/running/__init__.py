"""Running one party, from `agilecsp.join` to its `Result`.

- `party` is a party's side of the protocol in one epoch, and builds the result. Start here.
- `lifecycle` connects the party, runs one epoch after another, applies its deadlines, and leaves.
- `agent_runner` carries messages between the links and the agents, with back-pressure.
- `scheduler` gives each agent's task its turn, without holding up the host's event loop.
- `ranges` checks the numbers in another party's message against the public facts.
- `delay_queue` holds outgoing messages back, if the run has a delay policy.
- `in_process` runs all parties of a problem in one process, for `solve(live=True)`.

Throughout, `await pace.rest()` lets the host's other tasks run. See `runtime.agents.pace`.
"""
