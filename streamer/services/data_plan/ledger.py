"""A data plan's account on disk. Bytes are written down before they are spent, so a power cut can
only make the plan seem more used than it is. docs/stored-files.md has the file's format.
"""

import fcntl
import hashlib
import json
import logging
import math
import os
import time
from concurrent.futures import Future
from pathlib import Path

from streamer.errors import StreamerError
from streamer.runtime.closing import Closing
from streamer.runtime.durable import replace_file
from streamer.runtime.state import STATE_VARIABLE
from streamer.runtime.system import boot_id
from streamer.runtime.threads import Worker
from streamer.services.data_plan.plan import (
    YEARS,
    Account,
    Dating,
    Plan,
    Spending,
    new_account,
)

MAX_BYTES = 4096
# What is written down ahead: this many seconds of the rate, and at least this many bytes.
ADVANCE, LEAST_ADVANCE = 120, 32_000
LONGEST_UNWRITTEN = 600  # Seconds, which a power cut takes off the plan's calendar.

log = logging.getLogger(__name__)


class Ledger(Closing):
    """One camera's. It holds a lock until it is closed. `spend` never waits for the disk."""

    def __init__(self, folder: Path, name: str, plan: Plan) -> None:
        self._path = folder / f"plan-{hashlib.sha256(name.encode()).hexdigest()[:16]}.json"
        self._name, self._boot = name, boot_id()
        self._worker = Worker("ledger")
        self._writing: Future[None] | None = None
        self.trouble = ""
        """Why the account cannot be written now, if it cannot."""
        self._lock = self._take_lock()
        try:
            now = time.monotonic()
            self.spending = Spending(plan, self._read(plan, now), now)
            self._write(self._ahead(), now)
        except OSError as error:
            os.close(self._lock)
            raise self._error(error) from None

    def spend(self, size: int, now: float) -> None:
        self.spending.update(now, size)
        account, written = self.spending.account, self._written
        is_due = (
            account.used + self._advance / 2 > written.used
            or account.time > written.time + LONGEST_UNWRITTEN
            or (account.until, account.dating) != (written.until, written.dating)
        )
        if is_due and (self._writing is None or self._writing.done()):
            self._writing = self._worker.submit(self._try_write, self._ahead(), now)

    def close(self) -> None:
        self._worker.shutdown()
        self.spending.update(now := time.monotonic())
        self._try_write(self.spending.account, now)
        os.close(self._lock)

    @property
    def _advance(self) -> int:
        return max(LEAST_ADVANCE, round(ADVANCE * self.spending.rate / 8))

    def _ahead(self) -> Account:
        account = self.spending.account
        self._written = account._replace(used=account.used + self._advance)
        return self._written

    def _take_lock(self) -> int:
        try:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            lock = os.open(self._path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise self._error(error) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
            raise StreamerError(
                f"another sender is using the data plan of {self._name!r}"
            ) from None
        return lock

    def _error(self, error: OSError) -> StreamerError:
        return StreamerError(
            f"cannot keep the data plan's account in {self._path.parent}: {error.strerror}. "
            f"Set {STATE_VARIABLE} to a folder that can be written"
        )

    def _read(self, plan: Plan, now: float) -> Account:
        try:
            with self._path.open("rb") as file:
                return _parse(file.read(MAX_BYTES), self._boot, now)
        except FileNotFoundError:
            pass
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            log.warning(
                "%s is damaged, so the data plan is taken to be spent up to today", self._path
            )
        return new_account(plan, time.time())

    def _try_write(self, account: Account, now: float) -> None:
        try:
            self._write(account, now)
            self.trouble = ""
        except OSError as error:
            if not self.trouble:
                log.warning("%s; still counting", self._error(error))
            self.trouble = str(self._error(error))

    def _write(self, account: Account, now: float) -> None:
        fields = {"format": 1, "camera": self._name, **account._asdict()}
        replace_file(self._path, json.dumps(fields | {"boot": self._boot, "uptime": now}).encode())


def _parse(data: bytes, boot: str, now: float) -> Account:
    """As it stands now. Within one boot, the time since it was written is known."""
    fields = json.loads(data)
    moment, since, until, uptime = (
        float(fields[key]) for key in ("time", "since", "until", "uptime")
    )
    used, dating = int(fields["used"]), Dating(fields["dating"])
    is_sound = YEARS[0] <= since <= moment <= until <= YEARS[1] and 0 <= used < 1 << 62
    if not (is_sound and math.isfinite(uptime)):
        raise ValueError("the account is not sound")
    if boot and fields["boot"] == boot and 0 <= uptime <= now:
        return Account(moment + now - uptime, since, until, used, dating)
    return Account(moment, since, until, used, Dating.BEHIND if dating == Dating.SURE else dating)
