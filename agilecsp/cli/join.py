"""`agilecsp join`: run one party of a live run over NATS."""

import logging
import os
import ssl
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated

import typer
from typer import Argument, Option

from agilecsp import api
from agilecsp.algorithms.registry import DEFAULT
from agilecsp.cli import options
from agilecsp.cli.answers import read_assignment, reporting
from agilecsp.cli.output import print_result
from agilecsp.cli.plans import PlanFiles
from agilecsp.cli.watch import watch
from agilecsp.errors import InputError
from agilecsp.formats.part import load_part
from agilecsp.runtime.live.protocol.timing import Timing
from agilecsp.runtime.live.wire.nats import NatsTransport
from agilecsp.runtime.live.wire.sealed import SealedTransport
from agilecsp.runtime.live.wire.transport import Transport


def _seconds(help: str) -> object:
    return Option(metavar="SECONDS", help=help)


def _file(help: str) -> object:
    return Option(metavar="FILE", help=help, rich_help_panel="Credentials and TLS")


def _keys(metavar: str, help: str) -> object:
    return Option(metavar=metavar, help=help, rich_help_panel="Encryption from party to party")


def join(
    part: Annotated[
        str, Argument(metavar="PART", help="This party's part file, as `agilecsp split` writes it.")
    ],
    nats: Annotated[
        str,
        Option(
            metavar="URL",
            envvar="NATS_URL",
            help="The server, as nats://HOST:PORT or with tls://, ws:// or wss://. "
            "Separate several servers with commas.",
        ),
    ],
    run: Annotated[
        str,
        Option(metavar="ID", help="A name for the run. All its parties must give the same name."),
    ],
    algorithm: options.Algorithm = DEFAULT,
    order: options.Order = "max-degree",
    seed: options.Seed = 0,
    delay: options.Delay = "fast",
    time_unit: Annotated[
        float, _seconds("How long a delay of one constraint check lasts.")
    ] = Timing.time_unit,
    explain: options.Explain = False,
    solutions: options.Solutions = None,
    keep: options.Keep = None,
    gap: options.Gap = None,
    mediator: options.Mediator = None,
    timeout: options.Timeout = None,
    join_timeout: Annotated[
        float, _seconds("How long to wait for the other parties to join.")
    ] = Timing.join_timeout,
    peer_timeout: Annotated[
        float,
        _seconds("How long another party or the server may stay silent before the run fails."),
    ] = Timing.peer_timeout,
    max_messages: options.MaxMessages = None,
    prune: options.Prune = True,
    trace: options.Trace = None,
    chart: options.Chart = None,
    csv: options.Csv = None,
    verbose: Annotated[
        bool,
        Option(
            "--verbose",
            "-v",
            metavar="",
            help="Log arrivals, outages, restarts and the end of the run.",
        ),
    ] = False,
    as_json: options.Json = False,
    key: Annotated[
        str | None, _keys("FILE", "This party's private key, from `agilecsp keygen`.")
    ] = None,
    peers: Annotated[
        str | None, _keys("DIR", "A folder with each party's public key, NAME.pub.")
    ] = None,
    creds: Annotated[
        str | None, _file("A NATS credentials file, with a JWT and an NKey seed.")
    ] = None,
    nkey: Annotated[str | None, _file("A file with an NKey seed.")] = None,
    tls_ca: Annotated[str | None, _file("The certificate authority to trust.")] = None,
    tls_cert: Annotated[str | None, _file("This party's TLS certificate.")] = None,
    tls_key: Annotated[str | None, _file("The private key of that certificate.")] = None,
) -> None:
    """Run one party, which meets the other parties on a NATS server.

    To log in, set NATS_USER and NATS_PASSWORD, or NATS_TOKEN, in the environment.

    Exit status: 0 answered, 1 failed, 2 bad input, 3 a limit was reached, 130 interrupted.
    """
    transport: Transport = NatsTransport(
        nats,
        run,
        user=os.environ.get("NATS_USER"),
        password=os.environ.get("NATS_PASSWORD"),
        token=os.environ.get("NATS_TOKEN"),
        credentials=creds,
        nkey=nkey,
        tls=_tls(tls_ca, tls_cert, tls_key),
    )
    if key is not None and peers is not None:
        transport = SealedTransport(transport, key, peers)
    elif key is not None or peers is not None:
        raise InputError("--key needs --peers" if peers is None else "--peers needs --key")
    chosen: api.JoinOptions = {
        "order": order,
        "seed": seed,
        "delay": delay,
        "time_unit": time_unit,
        "timeout": timeout,
        "join_timeout": join_timeout,
        "peer_timeout": peer_timeout,
        "max_messages": max_messages,
        "prune": prune,
        "explain": explain,
        "solutions": solutions,
        "gap": gap,
        "mediator": mediator,
        "keep": (earlier := None if keep is None else read_assignment(keep)),
    }
    own = load_part(part)
    plan_files = PlanFiles(chart, csv)
    plan_files.check(own, part, keep, trace, key)
    chosen["observer"] = reporting(own, earlier, None)
    party = api.prepare_join(own, transport, algorithm, **chosen)
    with ExitStack() as stack:
        recorder = None
        # Opening a trace overwrites its file, so `prepare_join` has first checked the options.
        if trace is not None:
            from agilecsp.cli.view import open_trace

            title = f"{algorithm} · party {own.party} · seed {seed}"
            recorder = stack.enter_context(open_trace(trace, own, part, title))
            chosen["observer"] = reporting(own, earlier, recorder)
            party = api.prepare_join(own, transport, algorithm, **chosen)
        if verbose:
            stack.enter_context(_logging_to_stderr())
        result = api.run_blocking(watch(party))
        if recorder is not None:
            recorder.finish(result)
        # Print before closing the trace, so that a full disk cannot lose the result.
        status = print_result(result, as_json, own, earlier)
        plan_files.write(own, result)
    raise typer.Exit(status)


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Look up `sys.stderr` each time, because the progress line replaces it while it shows.
        with suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("agilecsp"), _Stderr()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


def _tls(authority: str | None, certificate: str | None, key: str | None) -> ssl.SSLContext | None:
    if key is not None and certificate is None:
        raise InputError("--tls-key needs --tls-cert")
    if authority is None and certificate is None:
        return None
    place = f"--tls-ca {authority}"
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate is not None:
            place = f"--tls-cert {certificate} or its key"
            context.load_cert_chain(certificate, key)
    except ssl.SSLError:
        raise InputError(f"{place}: not a valid PEM certificate or key") from None
    except OSError as error:
        raise InputError(f"{place}: cannot be read: {error.strerror}") from None
    return context
