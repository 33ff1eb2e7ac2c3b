"""A site's camera, in its own process: it reports what it uses, and keeps to what it is granted."""

import logging
import os
import signal
import threading
import time
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import NamedTuple

from streamer.link.video.statistics import Statistics
from streamer.runtime.threads import Task, describe
from streamer.sender.pipeline import SendPipeline
from streamer.services.data_plan.ledger import Ledger
from streamer.site.sharing import INTERVAL, Grant, Portion

log = logging.getLogger(__name__)


class MemberReport(NamedTuple):
    sent_bytes: int  # Since the process began, with or without a link.
    received_bytes: int
    statistics: Statistics
    clocks: tuple[float, float] | None  # Its own and the receiver's, at their last meeting.
    source_has_ended: bool = False  # A process that exits without saying so is started again.


class _Books:
    """Stands in for a ledger. The site keeps the account, and the camera perhaps one of its own."""

    def __init__(self, grant: Grant, own: Ledger | None) -> None:
        self.spending = Portion(grant, own.spending if own else None, time.monotonic())
        self._own = own

    def spend(self, size: int, now: float) -> None:
        self.spending.update(now, size)
        if self._own:
            self._own.spend(size, now)

    def close(self) -> None:
        if self._own:
            self._own.close()


class Member:
    def __init__(self, site: Connection, grant: Grant) -> None:
        self._site, self._grant = site, grant
        self._books: _Books | None = None
        self._sender: SendPipeline | None = None
        self._lock = threading.Lock()
        self.source_has_ended = False
        self.has_failed = False  # Its own thread has failed, and has stopped the camera.

    def account(self, own: Ledger | None) -> _Books | Ledger | None:
        self._books = None if self._grant.plan_rate is None else _Books(self._grant, own)
        return self._books or own

    def attach(self, sender: SendPipeline) -> None:
        self._sender = sender
        sender.camera.rate.set_share(self._grant.cap)
        Task("site", partial(self._listen, sender), self._fail).start()

    def report(self) -> None:
        if self._sender:
            uplink = self._sender.uplink
            clocks = self._books.spending.witnessed if self._books else None
            with self._lock, suppress(OSError):
                self._site.send(
                    MemberReport(
                        *uplink.traffic, uplink.statistics(), clocks, self.source_has_ended
                    )
                )

    def _listen(self, sender: SendPipeline) -> None:
        while (grants := self._exchange()) is not None:
            for grant in grants:
                self._follow(grant, sender)
        os.kill(os.getpid(), signal.SIGTERM)  # The site is gone, and its limits with it.

    def _exchange(self) -> list[Grant] | None:
        """Report after an interval, and return the new grants. None if the site is gone."""
        time.sleep(INTERVAL)
        self.report()
        grants = []
        try:
            while self._site.poll():
                grants.append(self._site.recv())
        except (EOFError, OSError):
            return None
        return grants

    def _fail(self, error: BaseException) -> None:
        self.has_failed = True
        log.error("cannot follow the site's limits: %s", describe(error))
        os.kill(os.getpid(), signal.SIGTERM)

    def _follow(self, grant: Grant, sender: SendPipeline) -> None:
        if self._books:
            self._books.spending.grant = grant
        if grant.cap != self._grant.cap:
            sender.camera.rate.set_share(grant.cap)
        elif self._books and grant.is_spent != self._grant.is_spent:
            sender.uplink.wake()
        self._grant = grant
