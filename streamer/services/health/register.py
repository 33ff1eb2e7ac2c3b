"""The cameras that a receiver remembers from one run to the next. See docs/stored-files.md."""

import fcntl
import hashlib
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from streamer.link.wire.control import is_name
from streamer.link.wire.records import RateRequest, parse_faults, parse_rates
from streamer.runtime.closing import Closing
from streamer.runtime.durable import replace_file
from streamer.runtime.spans import seconds
from streamer.runtime.state import STATE_VARIABLE
from streamer.runtime.threads import Worker, shut_down
from streamer.services.roster import MAX_NAMES

MAX_BYTES = 16 << 20
CLOSE_TIMEOUT = 5.0  # Seconds.


class Remembered(NamedTuple):
    heard_at: float | None  # In Unix time.
    is_online: bool
    faults: dict[str, str]
    rate: RateRequest  # As it was set from the page.


def parse_register(data: bytes) -> dict[str, Remembered]:
    """Raises ValueError if it is damaged."""

    def entry(fields: Mapping[str, Any]) -> Remembered:
        heard_at = None if fields["heard_at"] is None else seconds(fields["heard_at"])
        faults, rate = parse_faults(fields["faults"]), parse_rates(fields["rate"])
        return Remembered(heard_at, fields["is_online"] is True, faults, rate)

    try:
        cameras = list(json.loads(data)["cameras"].items())[-MAX_NAMES:]
        return {name: entry(fields) for name, fields in cameras if is_name(name)}
    except (TypeError, KeyError, AttributeError, RecursionError) as error:
        raise ValueError("not a list of cameras") from error


class Register(Closing):
    """A receiver works without it, so each failure is only a line for `warn`.

    There is one for each key. A second receiver that runs with the same key gets one for its port.
    """

    def __init__(self, folder: Path, pin: bytes, port: int, warn: Callable[[str], None]) -> None:
        self._folder, self._warn, self._is_failing = folder, warn, False
        self._worker, self._lock = Worker("register"), -1
        self._newest: dict[str, Remembered] = {}
        stem = f"cameras1-{hashlib.sha256(pin).hexdigest()[:16]}"
        self._path, own = folder / f"{stem}.json", folder / f"{stem}-{port}.json"
        try:
            if own.exists() or not self._take_lock():
                self._path = own
        except OSError as error:
            self._fail(error)

    @property
    def identity(self) -> str:
        """Tells this receiver from others, and is the same in each of its runs."""
        return hashlib.sha256(self._path.name.encode()).hexdigest()[:8]

    def read(self) -> dict[str, Remembered]:
        try:
            with self._path.open("rb") as file:
                return parse_register(file.read(MAX_BYTES))
        except ValueError:
            self._warn(f"{self._path} is damaged, so no camera is known until it connects")
        except FileNotFoundError:
            pass
        except OSError as error:
            self._fail(error)
        return {}

    def save(self, cameras: dict[str, Remembered]) -> None:
        """It never waits for the disk."""
        self._newest = cameras
        self._worker.submit(self._write, cameras)

    def close(self) -> None:
        shut_down(self._worker, CLOSE_TIMEOUT)
        if self._lock >= 0:
            os.close(self._lock)

    def _take_lock(self) -> bool:
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        self._lock = os.open(self._path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _write(self, cameras: dict[str, Remembered]) -> None:
        if cameras is not self._newest:
            return
        fields = {"cameras": {name: each._asdict() for name, each in cameras.items()}}
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            replace_file(self._path, json.dumps(fields).encode())
            self._is_failing = False
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        if not self._is_failing:
            self._warn(
                f"cannot remember the cameras in {self._folder}: {error.strerror}. "
                f"Set {STATE_VARIABLE} to a folder that can be written"
            )
        self._is_failing = True
