"""Libraries that only some commands need, and that are installed as extras."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamer.errors import StreamerError


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turns a failed import inside the block into one line with the install command."""
    try:
        yield
    except ImportError as error:
        raise StreamerError(
            f"{purpose} needs {error.name or 'a library'}, which cannot be imported: "
            f"in the project's checkout, run pip install '.[{extra}]'"
        ) from None
