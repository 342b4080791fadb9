"""`agilecsp keygen`: write a party's pair of keys."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument

from agilecsp.cli.output import plain, say
from agilecsp.errors import InputError


def keygen(
    name: Annotated[str, Argument(metavar="NAME", help="The party's name, or FOLDER/NAME.")],
) -> None:
    """Write a party's private key, NAME.key, and its public key, NAME.pub.

    Keep NAME.key secret, and send NAME.pub to the other parties. No file is ever overwritten.

    `agilecsp join` takes the keys with --key and --peers.
    """
    from agilecsp.runtime.live.wire.sealed.keys import write_key_pair

    folder, party = os.path.split(name)
    if party in ("", ".", ".."):
        raise InputError(f"{name!r} names no party; write, for example, agilecsp keygen sales")
    for path in write_key_pair(Path(folder), party):
        say(plain(str(path)))
