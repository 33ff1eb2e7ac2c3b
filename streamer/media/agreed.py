"""The picture that both ends agreed on, however the user names it."""

from pathlib import Path

from codec import AgreedBase


def load_base(base: AgreedBase | str | Path | None) -> AgreedBase | None:
    if base is None or isinstance(base, AgreedBase):
        return base
    if not isinstance(base, str | Path):
        raise TypeError(f"base must be a path or a codec.AgreedBase, not {type(base).__name__}")
    from streamer.media.sources.base_picture import read_base  # Only a file needs PyAV.

    return read_base(str(base))
