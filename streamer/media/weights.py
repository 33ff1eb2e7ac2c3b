"""A user's own file of ADRC weights."""

from pathlib import Path

from codec.methods.adrc import FILE_BYTES, Weights, shipped_weights
from streamer.errors import StreamerError


def read_weights(name: str | Path | None) -> Weights:
    """With no name, the weights that come with the package."""
    if name is None:
        return shipped_weights()
    try:
        with Path(name).open("rb") as file:
            return Weights.unpack(file.read(FILE_BYTES + 1))
    except OSError as error:
        raise StreamerError(f"cannot read {name}: {error.strerror}") from None
    except ValueError as error:
        raise StreamerError(f"cannot use {name}: {error}") from None
