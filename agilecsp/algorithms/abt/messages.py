"""ABT's messages, from Figure 3 of the AgileABT paper. The paper's `stp` is the runtime's
`Stop`."""

from agilecsp.runtime.agents.message import Assignment, Message, Nogood


class Ok(Message, kind="ok?"):
    """Tells the sender's current value. With `hold`, it may pass on a third agent's value
    instead."""

    assignment: Assignment


class Ngd(Message, kind="ngd"):
    """Asks the recipient, who is last in the nogood, to change its value."""

    nogood: Nogood


class AddLink(Message, kind="adl"):
    """Asks the recipient for its future values, and states the value that the sender has for it."""

    assignment: Assignment
