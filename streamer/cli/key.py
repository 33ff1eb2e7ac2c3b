"""`streamer key`: make the receiver's key, or a camera's."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.errors import StreamerError

KeyFile = Annotated[
    Path | None,
    typer.Option(
        "--key-file", metavar="FILE", help="Read the key from this file, not from STREAMER_KEY."
    ),
]


def key(
    camera: Annotated[
        str | None,
        typer.Option(
            "--camera",
            metavar="NAME",
            help="Derive this camera's key from the receiver's. It can send only under this name.",
        ),
    ] = None,
    key_file: KeyFile = None,
) -> None:
    """Print a new key, or derive a camera's key from the receiver's.

    Example:
      export STREAMER_KEY=$(streamer key)
      streamer key --camera yard > yard.key
    """
    from streamer.link.transport.keys import Key, load_receiver_key

    if camera is not None:
        print(load_receiver_key(key_file).camera(camera).export())
    elif key_file is not None:
        raise StreamerError("--key-file is only read, for --camera: save a new key with > FILE")
    else:
        print(Key.generate().export())
