"""The quality and the cap in force, as the program, the site and the receiver set them."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from streamer.link.wire.records import RateReport, RateRequest
from streamer.sender.settings import SenderSettings


class Rate:
    """Any thread may call any method. `apply` is given each quality and cap, in order."""

    def __init__(
        self, settings: SenderSettings, apply: Callable[[float | None, float | None], None]
    ) -> None:
        self.settings, self._apply = settings, apply
        self._share: float | None = None
        self._request = RateRequest()
        self._lock = threading.Lock()
        self.source_fps: float | None = None

    def report(self) -> RateReport:
        settings = self.settings
        own = settings.bitrate, settings.encoder_quality, self.source_fps or settings.fps
        return RateReport(
            RateRequest(*(None if each is None else float(each) for each in own)), self._request
        )

    def set_own(self, **change: Any) -> None:
        """Takes `bitrate`, `quality` or both."""
        with self._lock:
            self.settings = replace(self.settings, **change)
            self._update()

    def set_share(self, cap: float | None) -> None:
        """Its part of a site's cap."""
        with self._lock:
            self._share = cap
            self._update()

    def set_request(self, request: RateRequest) -> None:
        """The receiver may ask for any quality, but only for a lower cap."""
        with self._lock:
            self._request = request
            self._update()

    def _update(self) -> None:
        settings, request = self.settings, self._request
        cap = min(filter(None, [settings.bitrate, request.bitrate, self._share]), default=None)
        self._apply(settings.encoder_quality if request.quality is None else request.quality, cap)
