"""Small text files that hold a secret, as any editor or shell may have saved them."""

from pathlib import Path

from streamer.errors import UnreadableError
from streamer.runtime.text import decode

MAX_BYTES = 8192


def read_secret_file(path: Path, kind: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
    except OSError as error:
        raise UnreadableError(f"cannot read the {kind} file {path}: {error.strerror}") from error
    return decode(data)
