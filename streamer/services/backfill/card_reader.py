"""The camera's card, as it is read: its catalogue, and the answer to a request."""

from collections.abc import Callable, Iterator
from math import ceil, inf
from pathlib import Path
from typing import NamedTuple

from codec import Frame
from codec.analysis.ratecontrol import LOSSLESS_QUALITY
from codec.methods.adrc import halve_frame
from codec.open_encoder import OpenEncoder
from codec.rewinding import LEAST_HALVED
from streamer.archive.history import History, Part
from streamer.archive.library import Library
from streamer.archive.reading import PartReader, clipped
from streamer.errors import StreamerError, UnreadableError
from streamer.link.video.encoder_control import Fidelity
from streamer.link.wire.records import (
    MAX_ANSWER_BYTES,
    MAX_LOST_SPANS,
    MAX_REELS,
    Catalogue,
    FetchEnd,
    FetchRequest,
    KeptFrame,
    Reel,
)
from streamer.link.wire.side_data import SideData, SideWriter, side_of
from streamer.runtime.spans import GAP, INSTANT, Span, gaps_among, intersect, subtract, union
from streamer.services.backfill.manifest import Manifest, ReelEntry, read_manifest
from streamer.services.backfill.recorder import CardRecorder
from streamer.services.demand.gate import IDLE_INTERVAL

CLOSER_MARGIN = 4  # Of quality over the card's own, so that coding it again loses little.
TURN = 0.2  # Seconds of reading the folder at a time.


class _Contents(NamedTuple):
    manifest: Manifest
    history: History
    live: Reel | None  # As far as it was written before the folder was read.

    def entries(self) -> dict[str, ReelEntry]:
        """Reels from before the card had a manifest come first, and answer for what they span."""
        older = {
            name: ReelEntry(
                parts[0].clock, parts[-1].end - INSTANT, [(parts[0].start, parts[-1].end)]
            )
            for name, parts in self.history.reels.items()
            if parts[0].take.run.reel and name not in self.manifest.reels
        }
        return older | self.manifest.reels

    def claims(self, reel: str) -> list[Span]:
        if entry := self.manifest.reels.get(reel):
            return entry.claims
        parts = self.history.reels.get(reel)
        return [(-inf, parts[-1].end)] if parts else []


class CardReader:
    """One worker runs its generators. They yield None now and then, to let other work in.

    They raise StreamerError if the card cannot be read now.
    """

    def __init__(
        self,
        recorder: CardRecorder,
        name: str,
        quality: float,
        preset: str,
        live: Callable[[], Fidelity],
        cache: Path | None,
    ) -> None:
        self._recorder, self._name, self._live = recorder, name, live
        self._quality, self._preset = quality, preset
        self._library = Library(recorder.card.folder, cache, copy=True)

    def catalogue(self, live: Reel, now: float) -> Iterator[Catalogue | None]:
        while (contents := self._read(now)) is None:
            yield None
        reels, removed = {}, []
        for name, entry in contents.entries().items():
            parts = contents.history.reels.get(name, [])
            last = max(entry.last, parts[-1].end - INSTANT) if parts else entry.last
            last = min(last, entry.claims[-1][1])
            reels[name] = reel = Reel(name, entry.claims[0][0] + INSTANT, last, entry.clock)
            gone_until = min(entry.claims[0][1], parts[0].start if parts else last + INSTANT)
            if gone_until > reel.first + GAP and name != live.name:
                removed.append(reel._replace(last=gone_until))
        reels.pop(live.name, None)
        listed = (*reels.values(), live)
        is_cut = contents.manifest.is_cut or len(listed) > MAX_REELS
        yield Catalogue(listed[-MAX_REELS:], False, contents.manifest.card, tuple(removed), is_cut)

    def answer(self, request: FetchRequest, now: float) -> Iterator[KeptFrame | FetchEnd | None]:
        while (contents := self._read(now)) is None:
            yield None
        history, until = contents.history, request.spans[-1][1]
        if contents.live and contents.live.name == request.reel == self._live_reel:
            until = min(until, contents.live.last + INSTANT)  # The rest is still to be recorded.
        spans = intersect(request.spans, [(-inf, until)])
        idle = history.idle_in(request.reel) if request.quality is None else []
        wanted = gaps_among(subtract(spans, idle)) if request.quality is None else spans
        fidelity = self._fidelity(request.quality)
        encoder = OpenEncoder(fidelity.quality, self._preset, focus=fidelity.focus)
        encoder.allow(fidelity.tools)
        sides, size = SideWriter(rationed=True), 0
        frames = _Frames(history.reels.get(request.reel, []), fidelity.spacing)
        for frame, side in frames.read(wanted, spans, idle):
            if size >= MAX_ANSWER_BYTES:
                until = frame.timestamp - INSTANT / 2
                break
            halves = fidelity.half_size and frame.y.size >= LEAST_HALVED
            packet = encoder.encode(halve_frame(frame) if halves else frame)
            beside = sides.pack(side, frame.timestamp, len(packet))
            size += len(beside) + len(packet)
            yield KeptFrame(request.number, len(beside), beside + packet)
        absent = gaps_among(subtract(wanted, history.covered(request.reel)))
        claims = contents.claims(request.reel)
        lost = union([*intersect(absent, claims), *frames.damaged])
        elsewhere = gaps_among(subtract(absent, claims))
        for listed in lost, elsewhere:
            if len(listed) > MAX_LOST_SPANS:
                until = min(until, listed[MAX_LOST_SPANS][0])
        lost, elsewhere, idle = (
            s[:MAX_LOST_SPANS] for s in (lost, elsewhere, intersect(idle, spans))
        )
        yield FetchEnd(request.number, until, lost, elsewhere, idle=idle)

    @property
    def _live_reel(self) -> str | None:
        return self._recorder.reel.name if self._recorder.reel else None

    def _read(self, now: float) -> _Contents | None:
        """None while there are more files to read."""
        folder = self._library.folder
        try:
            self._recorder.flush(now)
            live, manifest = self._recorder.card.written, read_manifest(folder)
            is_read = self._library.refresh(TURN, thoroughly=True)
            again = read_manifest(folder)  # The listing counts only if the card stayed in.
        except TimeoutError:
            raise StreamerError(f"{folder} is too slow") from None
        except OSError as error:
            raise StreamerError(f"cannot read {folder}: {error.strerror}") from None
        if manifest is None or again is None or manifest.card != again.card:
            raise StreamerError(f"cannot read {folder}: the card is not there")
        self._library.raise_if_unreadable()
        return _Contents(manifest, self._library.history(self._name), live) if is_read else None

    def _fidelity(self, quality: float | None) -> Fidelity:
        live = self._live()
        if quality is None:
            quality = min(live.quality, self._quality)
            return live._replace(quality=quality, focus=live.focus and quality < LOSSLESS_QUALITY)
        best = min(self._quality + CLOSER_MARGIN, max(self._quality, LOSSLESS_QUALITY - 1))
        return Fidelity(min(quality, best), half_size=False, spacing=0, tools=live.tools)


class _Frames:
    """Those of one reel, at least `spacing` apart. `damaged` gathers the parts that are."""

    def __init__(self, parts: list[Part], spacing: float) -> None:
        self.damaged: list[Span] = []
        self._parts, self._spacing = parts, spacing

    def read(
        self, busy: list[Span], asked: list[Span], idle: list[Span]
    ) -> Iterator[tuple[Frame, SideData]]:
        """All of the `busy` spans, and of the idle ones a picture a minute, as live video has."""
        stills = _idle_pictures(idle, asked)
        last = -inf
        for span, is_still in sorted([*((s, False) for s in busy), *((s, True) for s in stills)]):
            for frame, side in self._thinned(span):
                if frame.timestamp > last:
                    yield frame, side._replace(since=None) if is_still else side
                    last = frame.timestamp
                if is_still:
                    break

    def _thinned(self, span: Span) -> Iterator[tuple[Frame, SideData]]:
        dropped, last = None, -inf
        for frame in self._decoded(span):
            side = side_of(frame)._replace(idle=None)
            if dropped is not None:  # A short wait is not written down, but was no gap.
                before, at = dropped
                is_joined = side.since is not None or frame.timestamp - at <= GAP
                side = side._replace(since=before if is_joined else None)
            if frame.timestamp - last < self._spacing:
                dropped = last, frame.timestamp
            else:
                dropped, last = None, frame.timestamp
                yield frame, side

    def _decoded(self, span: Span) -> Iterator[Frame]:
        for part in clipped(self._parts, span):
            try:
                yield from (each.frame for each in PartReader([], copy=True).read_part(part))
            except UnreadableError:  # The card may be out, so nothing is known.
                raise
            except StreamerError:
                self.damaged.append((part.start, part.end))


def _idle_pictures(idle: list[Span], asked: list[Span]) -> Iterator[Span]:
    """For each picture, the span whose first frame it is. Any request gets the same ones."""
    for first, last in idle:
        first -= 1.5 * INSTANT  # A spell begins just after a picture.
        for start, end in gaps_among(intersect([(first, last)], asked)):
            at = first + IDLE_INTERVAL * ceil((start - first - INSTANT) / IDLE_INTERVAL)
            while at < end - INSTANT:
                yield max(at, start), min(at + IDLE_INTERVAL, end)
                at += IDLE_INTERVAL
