"""A site's camera, in its own process: it reports what it uses, and keeps to what it is granted."""

import os
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

from streamer.link.protocol.sharing import INTERVAL, Grant, Portion
from streamer.link.protocol.statistics import Statistics
from streamer.link.transport.ledger import Ledger
from streamer.sender.pipeline import SendPipeline


class Report(NamedTuple):
    sent_bytes: int  # Since the process began, with or without a link.
    received_bytes: int
    statistics: Statistics
    clocks: tuple[float, float] | None  # Its own and the receiver's, at their last meeting.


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

    def account(self, own: Ledger | None) -> _Books | Ledger | None:
        self._books = None if self._grant.plan_rate is None else _Books(self._grant, own)
        return self._books or own

    def attach(self, sender: SendPipeline) -> None:
        self._sender = sender
        sender.set_share(self._grant.cap)
        threading.Thread(target=self._listen, args=[sender], name="site", daemon=True).start()

    def report(self) -> None:
        if self._sender:
            dialer = self._sender.dialer
            clocks = self._books.spending.witnessed if self._books else None
            with self._lock, suppress(OSError):
                self._site.send(Report(*dialer.traffic, dialer.statistics(), clocks))

    def _listen(self, sender: SendPipeline) -> None:
        with suppress(EOFError, OSError):
            while True:
                time.sleep(INTERVAL)
                self.report()
                while self._site.poll():
                    self._follow(self._site.recv(), sender)
        os.kill(os.getpid(), signal.SIGTERM)  # The site is gone, and its limits with it.

    def _follow(self, grant: Grant, sender: SendPipeline) -> None:
        if self._books:
            self._books.spending.grant = grant
        if grant.cap != self._grant.cap:
            sender.set_share(grant.cap)
        elif self._books and grant.is_spent != self._grant.is_spent:
            sender.dialer.wake()
        self._grant = grant
