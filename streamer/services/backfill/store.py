"""The disk work of backfill at the receiver, for one camera: its journal, and its transfers."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from math import inf
from typing import NamedTuple, TypeAlias

from codec import Frame
from streamer.archive.journal import Journal, path_of, read_journal
from streamer.archive.library import Library
from streamer.errors import StreamerError
from streamer.link.wire.records import FetchEnd, FetchRequest, KeptFrame
from streamer.media.writers.target import naming_errors
from streamer.recording.creator import make_folder
from streamer.recording.files import Files
from streamer.runtime.spans import Span
from streamer.runtime.threads import describe
from streamer.services.backfill.planner import Fetch, Offer, Planner
from streamer.services.backfill.transfer import Transfer

# All in seconds.
LONGEST_FETCH, SHORTEST_FETCH = 600.0, 10.0  # Within these, an answer is as long as a segment.
READING_TIME = 0.15  # For files that are new to the library, before other cameras get a turn.
SAVE_INTERVAL = 60.0  # While only live video adds to the journal.

OnFilled: TypeAlias = Callable[[str, Frame | None, float], None]
"""Is given a camera's name, each frame that fills a gap or None after the last, and their clock."""


class Plan(NamedTuple):
    look: Fetch | None  # The next of each kind.
    gap: Fetch | None
    gap_seconds: float  # Of all the gaps.
    coming: list[Span]  # This and the next two are dates.
    waiting_looks: list[Span]
    closer: list[Span]
    is_caught_up: bool
    is_unavailable: bool  # Whether some gaps are not on this card.
    cost: float  # The seconds of processor time that it took.
    trouble: str  # Why nothing can be stored now, if it cannot.


class CameraStore:
    """One worker calls all its methods."""

    def __init__(self, name: str, files: Files, library: Library, on_filled: OnFilled) -> None:
        self._name, self._files, self._library, self._on_filled = name, files, library, on_filled
        self._journal, self._is_read = Journal(name), False
        self._saved, self._saved_at = Journal(name), -inf
        length = min(max(files.segment or 0, SHORTEST_FETCH), LONGEST_FETCH)
        self._planner = Planner(self._journal, length)
        self._offer: Offer | None = None
        self._transfer: tuple[FetchRequest, Transfer] | None = None
        self._must_save = False

    def plan(self, offer: Offer | None, looks: Sequence[Span], now: float) -> Plan | None:
        """None while there are files to read, which would seem to be lacking."""
        began, planner = time.thread_time(), self._planner
        self._take(offer, looks)
        if not self._library.refresh(READING_TIME):
            return None
        history = self._library.history(self._name)
        needs, trouble = planner.review(history, offer), ""
        look = planner.next_look(history, needs.looks) if needs.looks else None
        gap = planner.next_gap(history, needs.gaps) if needs.gaps else None
        try:
            if look or gap:  # A fetch costs the camera data, so it must have somewhere to go.
                self._files.check_room()
            if self._must_save or offer is None or now > self._saved_at + SAVE_INTERVAL:
                self._save(now)
        except StreamerError as error:
            trouble = str(error)
        return Plan(
            look,
            gap,
            sum(end - start for spans in needs.gaps.values() for start, end in spans),
            needs.coming,
            self._journal.looks,
            history.closer,
            needs.is_caught_up,
            planner.has_unavailable,
            time.thread_time() - began,
            trouble,
        )

    def store(self, request: FetchRequest, clock: float, frames: Sequence[KeptFrame]) -> str:
        """Returns what is wrong with the frames, if anything. Raises if they cannot be written."""
        if self._transfer is None or self._transfer[0] is not request:
            self._transfer = request, Transfer(request, self._name, clock, self._files)
        transfer, fault = self._transfer[1], ""
        try:
            for frame in frames:
                decoded = transfer.add(frame)
                if request.quality is None:
                    self._on_filled(self._name, decoded, clock)
        except Exception as error:  # The frames before it are sound, and are stored.
            fault = describe(error)
        transfer.write()
        return fault

    def finish(self, fetch: Fetch, end: FetchEnd | None, knows_cards: bool) -> None:
        """`end` is None if the answer was cut short. Then only its frames count."""
        transfer, self._transfer = self._transfer and self._transfer[1], None
        self._on_filled(self._name, None, fetch.clock)
        if transfer:
            transfer.close()
        self._must_save = True
        if end and end.error:
            self._planner.note_failure(fetch)
        elif end:
            received = transfer.received if transfer else []
            self._planner.note_answer(fetch, received, end, knows_cards=knows_cards)

    def close(self, looks: Sequence[Span], now: float) -> None:
        """What fails here is asked for again after the next start."""
        self._take(None, looks)
        if self._transfer:
            with suppress(StreamerError):
                self._transfer[1].write()
                self._transfer[1].close()
        with suppress(StreamerError):
            self._save(now)

    def _take(self, offer: Offer | None, looks: Sequence[Span]) -> None:
        if not self._is_read:
            if stored := read_journal(path_of(self._library.folder, self._name)):
                self._journal.reels, self._journal.looks = stored.reels, stored.looks
            self._saved, self._is_read = deepcopy(self._journal), True
        if offer and (self._offer is None or offer.catalogue is not self._offer.catalogue):
            self._planner.note_offer(offer)
            self._must_save = True
        self._offer = offer
        for dates in looks:
            self._planner.add_look(dates)
            self._must_save = True

    def _save(self, now: float) -> None:
        if self._journal != self._saved:
            with naming_errors(self._library.folder):
                make_folder(self._library.folder)
                self._journal.save(self._library.folder)
            self._saved = deepcopy(self._journal)
            self._library.note_journal(self._name)
        self._must_save, self._saved_at = False, now
