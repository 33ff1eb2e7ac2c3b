"""Tells why a source gives no video: the owner each time, and the log once for each outage."""

import logging
from collections.abc import Callable

MAX_CAUSES = 16  # That one outage puts in the log.

log = logging.getLogger(__name__)


class Troubles:
    """`label` names the source. `on_trouble` is given each cause, on any thread."""

    def __init__(self, label: str, on_trouble: Callable[[str], None]) -> None:
        self._label, self._on_trouble = label, on_trouble
        self._logged: set[str] = set()

    def note(self, cause: str, remedy: str) -> None:
        self._on_trouble(cause)
        if cause not in self._logged and len(self._logged) < MAX_CAUSES:
            self._logged.add(cause)
            log.warning("%s; %s", cause, remedy)

    def note_picture(self) -> None:
        if self._logged:
            self._logged = set()
            log.warning("%s is giving video now", self._label)
