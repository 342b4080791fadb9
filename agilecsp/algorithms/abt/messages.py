"""The messages of Figure 3. Its `stp` is the runtime's `Stop`."""

from agilecsp.runtime.agents.message import Assignment, Message, Nogood


class Ok(Message, kind="ok?"):
    """The sender's current value. With `hold`, also another's that the recipient has missed."""

    assignment: Assignment


class Ngd(Message, kind="ngd"):
    """Asks the recipient, who is last in the nogood, to change its value."""

    nogood: Nogood


class AddLink(Message, kind="adl"):
    """Asks the recipient for its future values. It holds what the sender believes now."""

    assignment: Assignment
