"""Moving bytes between two parties, over a transport that may lose, repeat or delay them.

A *frame* is one packet of a transport. A *record* is one item of the reliable stream between two
parties, and holds either an agent's message or a control message.

- `transport` has the interface that users implement, and `MemoryTransport`.
- `nats` is the transport for parties on several hosts.
- `sealed` wraps any transport, and encrypts and authenticates its frames.
- `connection` keeps one party connected to its transport, and reads and writes its frames.
- `frames` defines the layout of a frame, and the kinds of frame.
- `link` makes a reliable stream of records out of frames, with flow control.
- `faults` has the errors that other parties may be told of, and `log` the operator's log.
- `wakeup` is a cheap way for one task to wait for another.
"""
