"""Reading the small text files that users write."""

from pathlib import Path

from streamer.errors import StreamerError
from streamer.runtime.text import decode


def read_text(path: Path, what: str, limit: int) -> str:
    """`what` names the kind of file in errors, and `limit` is in bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise StreamerError(f"cannot read {what} {path}: {error.strerror}") from None
    if len(data) > limit:
        raise StreamerError(f"{what} {path} is too large: the limit is {limit:,} bytes")
    return decode(data)
