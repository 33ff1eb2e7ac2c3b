"""All that a user chooses about a receiver, checked in one place."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

from codec import AgreedBase
from codec.frame import check_type
from streamer.errors import StreamerError
from streamer.link.transport.address import DEFAULT_PORT, VIEW_ADDRESS, Address, parse_receiver
from streamer.runtime.ages import check_age
from streamer.runtime.origins import parse_origins

_PAGE_URL = re.compile(r"(?=[!-~]{1,500}$)https?://[^/?#@]+(/[^?#]*)?")


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    """The options of `streamer receive`. `view` is True, or the page's address.

    `notify` and `mqtt` hold URLs, or the Paths of files of them. None stands for the environment.
    """

    listen: str = f":{DEFAULT_PORT}"
    listen_tcp: str | None = None
    deny: Iterable[str] = ()
    forget: Sequence[str] = ()
    once: bool = False
    threads: int = 1
    base: AgreedBase | str | Path | None = None
    weights: str | Path | None = None
    outputs: Sequence[str | Path] = ()
    segment: float | None = None  # Seconds.
    max_disk: int | None = None  # Bytes.
    max_age: float | None = None  # Seconds.
    overwrite: bool = False
    view: bool | str = False
    view_token: str | Path | None = field(default=None, repr=False)
    view_embed: Sequence[str] = ()
    public_url: str | None = None
    notify: Sequence[str | Path] | None = field(default=(), repr=False)
    mqtt: str | Path | None = field(default="", repr=False)

    def __post_init__(self) -> None:
        check_type("listen", self.listen, str)
        if isinstance(self.deny, str) or isinstance(self.outputs, str | Path):
            raise TypeError("deny and outputs each take a list")
        if not isinstance(self.view, bool | str):
            raise TypeError("view takes True, or an address such as '127.0.0.1:8080'")
        Address.parse(self.listen)
        if self.listen_tcp is not None:
            check_type("listen_tcp", self.listen_tcp, str)
            parse_receiver(self.listen_tcp)
        object.__setattr__(self, "view_embed", parse_origins(self.view_embed))
        if self.view_embed and not self.view:
            raise StreamerError("--view-embed shows the page's streams, so it needs --view")
        object.__setattr__(self, "deny", tuple(self.deny))
        self._check_segments()
        self._check_alerts()

    def _check_alerts(self) -> None:
        """No message quotes a URL, which may hold a secret."""
        urls = self.notify or ()
        if not isinstance(urls, list | tuple) or not all(isinstance(u, str | Path) for u in urls):
            raise TypeError("notify takes a list of URLs, or of the Paths of files that hold them")
        if not isinstance(self.mqtt, str | Path | None):
            raise TypeError("mqtt takes a URL, or the Path of a file that holds one")
        if self.public_url is not None:
            if not self.view:
                raise StreamerError("--public-url is the page's address, so it needs --view")
            if not (isinstance(self.public_url, str) and _PAGE_URL.fullmatch(self.public_url)):
                raise StreamerError(
                    "--public-url takes an address such as https://cameras.example/, "
                    "with no password, of at most 500 characters"
                )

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
        check_age("max_age", self.max_age)
        if self.max_age is not None and self.segment is None:
            raise StreamerError("--max-age removes whole segments, so it needs --segment")

    @property
    def forgotten(self) -> set[str]:
        """A camera that is shut out is not missed."""
        return {*self.forget, *self.deny}

    @property
    def view_address(self) -> Address:
        return Address.parse(VIEW_ADDRESS if self.view is True else str(self.view))
