"""The camera's card, as it is written: segments within a size, and a manifest that claims them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from math import inf
from pathlib import Path

from streamer.archive.dates import local
from streamer.errors import StreamerError
from streamer.link.wire.records import MAX_REELS, Reel
from streamer.media.writers.pattern import NAME, escape_name
from streamer.media.writers.target import naming_errors
from streamer.recording.creator import Creator
from streamer.recording.destination import Writer
from streamer.recording.expiry import Expiry
from streamer.recording.files import File, Files
from streamer.recording.quota import Quota
from streamer.runtime.backoff import Backoff
from streamer.runtime.spans import INSTANT, Span, union
from streamer.runtime.threads import describe
from streamer.services.backfill.manifest import Manifest, ReelEntry, read_manifest

# All in seconds.
SEGMENT_SECONDS = 60.0  # Each begins with a base, so this bounds the wait for a frame within it.
SYNC_INTERVAL = 15.0  # Each sync wears a card.
FIRST_RETRY, LAST_RETRY = 1.0, 10.0
RECOVERY = 5.0  # A card that works for less than this is still in the same trouble.


@dataclass(eq=False)
class CardSegment:
    start: float  # The timestamp of its first frame.
    is_broken: bool = False  # A write has failed, so the rest of it would not decode.


def card_folder(keep: str | Path, name: str) -> Path:
    own = escape_name(name)
    return Path(str(keep).replace(NAME, own)).expanduser() / own


class _CardFiles(Files):
    def __init__(
        self, folder: Path, size: int, notify: Callable[[str], None], expiry: Expiry | None
    ) -> None:
        pattern = str(folder).replace("%", "%%") + "/%Y%m%d-%H%M%S.fsv"
        quota = Quota(size, notify, "--keep-size", "raise it", expiry)
        super().__init__(pattern, Creator(False), inf, quota, b"", notify)

    def _check(self, sample: Path) -> None:
        """The card may be put in later."""

    def open(self, name: str, when: datetime, *, is_retry: bool) -> Writer:
        file = super().open(name, when, is_retry=is_retry)
        if isinstance(file, File):
            file.sync_interval = SYNC_INTERVAL
        return file


class Card:
    """One thread calls its methods, which report their own failures. Any may read its attributes.

    Whichever card takes a segment also answers for the time before it that no card could take.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        size: int,
        notify: Callable[[str], None],
        expiry: Expiry | None,
    ) -> None:
        self.folder, self.backoff = folder, Backoff(FIRST_RETRY, LAST_RETRY)
        self.identity = ""
        """Of the card that was last written to. Empty after a failure."""
        self.trouble = ""
        """Why it takes no video, until it has worked for a while again."""
        self.written: Reel | None = None
        """The live reel, as far as it has been written or given up."""
        self._name, self._notify = name, notify
        self._files = _CardFiles(folder, size, notify, expiry)
        self._open: tuple[CardSegment, Writer] | None = None
        self._working_since = inf
        self._reels: dict[str, Reel] = {}  # Of this run.
        self._claimed_until: dict[str, float] = {}  # By reel, whichever card it was.
        self._claims: dict[tuple[str, str], list[Span]] = {}  # By card and reel.

    def append(self, segment: CardSegment, records: bytes, reel: Reel, now: float) -> None:
        """`reel` ends with the last frame of these records."""
        self._reels[reel.name] = reel
        try:
            if not segment.is_broken:
                self._write(segment, records, reel)
                self._note_success(now)
        except Exception as error:  # Whatever it is, live video is to go on.
            segment.is_broken = True
            self._note_failure(error, now)
        self.written = reel

    def expire(self) -> None:
        self._files.expire()

    def close(self, now: float) -> None:
        try:
            if self._open:
                self._close_segment()
                self._save_manifest(None)
        except Exception as error:
            self._note_failure(error, now)
        self._files.close()

    def _write(self, segment: CardSegment, records: bytes, reel: Reel) -> None:
        if self._open is None or self._open[0] is not segment:
            self._close_segment()
            date, is_retry = local(segment.start + reel.clock), self.backoff.failures > 0
            self._open = segment, self._files.open(self._name, date, is_retry=is_retry)
            self._save_manifest((reel.name, segment.start + SEGMENT_SECONDS))
        self._open[1].write(records)
        self._claim(self.identity, reel)

    def _close_segment(self) -> None:
        if self._open:
            (_, writer), self._open = self._open, None
            writer.close()

    def _claim(self, card: str, reel: Reel) -> list[Span]:
        """Make this card answer for as much of the reel as none does yet."""
        since, end = self._claimed_until.get(reel.name, reel.first - INSTANT), reel.last + INSTANT
        claims = union([*self._claims.get((card, reel.name), []), (since, end)])
        self._claims[card, reel.name], self._claimed_until[reel.name] = claims, end
        return claims

    def _save_manifest(self, ahead: tuple[str, float] | None) -> None:
        """`ahead` is the live reel, and where its new segment will end if the power fails first."""
        with naming_errors(self.folder):
            # It is read each time, since the card may have been swapped.
            if (manifest := read_manifest(self.folder)) is None:
                (manifest := Manifest()).save(self.folder)  # Nothing is claimed under a lost name.
            for reel in self._reels.values():
                if claims := self._claim(manifest.card, reel):
                    if ahead and ahead[0] == reel.name:
                        claims = union([*claims, (claims[-1][0], ahead[1])])
                    manifest.reels[reel.name] = ReelEntry(reel.clock, reel.last, claims)
            manifest.save(self.folder)
        self.identity = manifest.card
        self._forget_old_reels()

    def _forget_old_reels(self) -> None:
        for name in list(self._reels)[: -MAX_REELS // 2]:
            del self._reels[name], self._claimed_until[name]
        self._claims = {key: spans for key, spans in self._claims.items() if key[1] in self._reels}

    def _note_success(self, now: float) -> None:
        self._working_since = min(self._working_since, now)
        if self.backoff.failures and now >= self._working_since + RECOVERY:
            self.backoff.reset()
            self.trouble = ""
            self._notify(f"{self.folder} takes {self._name!r} again")

    def _note_failure(self, error: Exception, now: float) -> None:
        with suppress(Exception):  # It has been reported, or is about to be.
            self._close_segment()
        if not self.backoff.failures:
            cause = describe(error)
            if not isinstance(error, StreamerError):
                cause = f"cannot write {self.folder}: {cause}"
            self.trouble = cause
            self._notify(f"{cause}; will keep trying for {self._name!r}")
        self.identity, self._working_since = "", inf
        self.backoff.fail(now)
