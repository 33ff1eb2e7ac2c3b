"""All that a user chooses about a receiver, checked in one place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

from codec import AgreedBase
from codec.frame import check_type
from streamer.errors import StreamerError
from streamer.link.transport.address import DEFAULT_PORT, VIEW_ADDRESS, Address


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    """The options of `streamer receive`. `view` is True, or the page's address."""

    listen: str = f":{DEFAULT_PORT}"
    deny: Iterable[str] = ()
    once: bool = False
    threads: int = 1
    base: AgreedBase | str | Path | None = None
    weights: str | Path | None = None
    outputs: Sequence[str | Path] = ()
    segment: float | None = None  # Seconds.
    max_disk: int | None = None  # Bytes.
    overwrite: bool = False
    view: bool | str = False
    view_token: str | Path | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_type("listen", self.listen, str)
        if isinstance(self.deny, str) or isinstance(self.outputs, str | Path):
            raise TypeError("deny and outputs each take a list")
        if not isinstance(self.view, bool | str):
            raise TypeError("view takes True, or an address such as '127.0.0.1:8080'")
        Address.parse(self.listen)
        self._check_segments()

    def _check_segments(self) -> None:
        for name, value in ("segment", self.segment), ("max_disk", self.max_disk):
            if not isinstance(value, Real | None):
                raise TypeError(f"{name} takes a number, not {value!r}")
        if not self.outputs and (self.segment is not None or self.max_disk is not None):
            raise StreamerError("--segment and --max-disk need an --output that is a file")
        if self.segment is not None and not self.segment > 0:
            raise StreamerError("--segment must be longer than zero")
        if self.max_disk is not None and not self.max_disk > 0:
            raise StreamerError("--max-disk must be more than zero")
        if self.max_disk is not None and self.segment is None:
            raise StreamerError("--max-disk removes whole segments, so it needs --segment")

    @property
    def view_address(self) -> Address:
        return Address.parse(VIEW_ADDRESS if self.view is True else str(self.view))
