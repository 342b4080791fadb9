"""What the parties do together besides the search: joining, failure detection and termination.

The party whose name sorts first by code point is the *chair*. It leads these steps, but solves
nothing for the others. The names in brackets are the control messages of `controls`.

1. Joining. Each party finds the chair, and the two check that they have the same options
   (`Greeting`). From then on they exchange heartbeats, ten in each `peer_timeout`.
2. Public facts. Once all have joined, the chair asks each party for its public facts (`Call`,
   `Declaration`), checks them against each other, and sends them to all (`Roster`).
3. Comparison. Neighbours check that they state their shared resources, constraints and domains
   alike (`Outlines`, `Wordings`, `Meanings`), and then tell the chair (`Ready`).
4. Search (`Go`). The agents' messages go directly from party to party. The recipient validates each
   message, and checks its variables, values and orders against the public facts.
5. Termination detection. The chair counts the messages sent and received in waves (`Wave`,
   `Count`). A wave costs two messages for each party. A timeout never counts as termination.
6. Check. Each party tests all its constraints against its neighbours' final values (`Values`,
   `Passed`). If the run may have several rounds, all parties then *acknowledge* the chair's summary
   of this round (`Found`, `Ready`), and return to step 4 if another round is wanted.
7. Announcement. Unless a limit has ended the run, the chair pings all parties to see that they are
   still alive. It then announces the verdict, `sat` or `unsat` (`End`). Once every party has echoed
   the verdict, the chair announces it again as confirmed.

One attempt at steps 2 to 6 is an *epoch*. A party that restarts draws a new random id, its
*incarnation*. All parties then drop their state and begin a new epoch. Frames, which are the
transport's packets, and verdicts count only in the epoch in which they were made.

These objects last for a party's whole run:

- `node` dispatches the frames that arrive, runs the heartbeats, and starts each epoch.
- `membership` knows who has joined, detects failures, and tells a restart from a duplicate.
- `greeting` checks that another party has come for the same run.
- `announcement` spreads the `outcome` of the run, and finds out whether it is confirmed.
- `datagrams` queues the frames that are sent outside the reliable links.
- `timing` has the timeouts, and the timer for retries.

These objects last for one epoch:

- `epoch` has the reliable links to the other parties, and the messages that arrive on them.
- `chair` is the chair's side of steps 2 to 6. Every party's side is in `running.party`.
- `directory` builds and reads the public facts.
- `resources` and `border` compare a part with its neighbours' parts, and `disagreement` words the
  error if they differ. `border` also checks the final values.
"""
