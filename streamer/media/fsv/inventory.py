"""Adds up where a recording's bits went, and lays that out as text."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

from codec import Frame
from codec.bitstream.report import POLYADIC, PacketReport
from streamer.media.fsv.playback import Playback, Played
from streamer.media.tally import Tally
from streamer.media.timeline import date_of, retimed


def _row(label: str, *cells: str) -> str:
    return f"{label:<26}{''.join(f'{cell:>12}' for cell in cells)}".rstrip()


def _bits_row(label: str, bits: float, file_bits: int, *cells: str) -> str:
    return _row(label, f"{bits:,.0f}", f"{bits / file_bits:.1%}", *cells)


def _picture(frame: Frame) -> str:
    format, facts = frame.format, [f"{frame.width}x{frame.height}"]
    if format.display_size:
        facts.append("shown at {}x{}".format(*format.display_size))
    if format.frame_rate:
        facts.append(f"{float(format.frame_rate):.5g} frames/s")
    if format.pixel_aspect != 1:
        facts.append("pixel aspect {}:{}".format(*format.pixel_aspect.as_integer_ratio()))
    facts.append("full range" if format.full_range else "limited range")
    return ", ".join(facts)


@dataclass
class _Group:
    """The sum of the reports of one kind of packet."""

    title: str
    packets: int = 0
    blocks: Counter[str] = field(default_factory=Counter)
    pixels: Counter[str] = field(default_factory=Counter)
    bits: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, report: PacketReport) -> None:
        self.packets += 1
        self.blocks.update(report.blocks)
        self.pixels.update(report.pixels)
        for part, bits in report.bits.items():
            self.bits[part] += bits

    def rows(self, file_bits: int) -> Iterator[str]:
        yield _bits_row(f"{self.title} ({self.packets:,})", sum(self.bits.values()), file_bits)
        for mode, blocks in self.blocks.items():
            area = self.pixels[mode] / max(self.pixels.total(), 1)
            cells = f"{blocks:,}", f"{area:.1%}"
            if mode in self.bits:
                yield _bits_row(f"  {mode}", self.bits[mode], file_bits, *cells)
            else:  # A base's ranges are paid for together, as its maps.
                yield _row(f"  {mode}", "", "", *cells)
        for part, bits in self.bits.items():
            if part not in self.blocks:
                yield _bits_row(f"  {part}", bits, file_bits)


class Inventory:
    def __init__(self) -> None:
        self._tally = Tally()
        self._pictures: dict[str, None] = {}  # A set that keeps its order.
        self._begun: datetime | None = None
        self._start_time: float | None = None
        self._offset: float | None = None  # Of the timestamps, from the file's time.
        self._is_first_stream = True
        self._bases = _Group("bases")
        self._differences = _Group("difference frames")

    def add(self, played: Played, time: float) -> None:
        """`time` is the frame's in the file."""
        self._tally.add(retimed(played.frame, time), played.packet)
        self._date(played.frame, time)
        report = played.decoder.report()
        (self._bases if report.is_base else self._differences).add(report)
        if report.is_base or not self._pictures:  # Only a base changes the format.
            self._pictures[_picture(played.frame)] = None

    def _date(self, frame: Frame, time: float) -> None:
        """If the sender's clock was set while its timestamps ran on, the later word holds."""
        self._is_first_stream &= (
            self._offset is None or abs(frame.timestamp - time - self._offset) < 1e-3
        )
        self._offset = frame.timestamp - time
        if self._is_first_stream and frame.format.start_time != self._start_time:
            self._start_time = frame.format.start_time
            self._begun = date_of(replace(frame, timestamp=self._offset))

    def describe(self, playback: Playback) -> Iterator[str]:
        """The lines of the summary, once `playback` has been read to its end."""
        yield from (f"  {picture}" for picture in self._pictures)
        if self._begun:
            yield f"  begun {self._begun:%Y-%m-%d %X} UTC"
        tally = self._tally
        yield f"  {tally}, {tally.rate(playback.size)}"
        yield f"  {playback.size:,} bytes, of which {tally.packet_bytes:,} are packets"
        yield ""
        yield _row("", "bits", "of file", "blocks", "of area")
        file_bits = 8 * playback.size
        yield from self._bases.rows(file_bits)
        yield from self._differences.rows(file_bits)
        snapshot_bits, lost_bits = 8 * playback.snapshot_bytes, 8 * playback.lost_bytes
        yield _bits_row(f"snapshots ({playback.snapshots:,})", snapshot_bits, file_bits)
        if agreed_bits := 8 * playback.agreed_bytes:
            yield _bits_row("agreed pictures", agreed_bits, file_bits)
        if side_bits := 8 * playback.side_bytes:
            yield _bits_row("motion and metadata", side_bits, file_bits)
        if note_bits := 8 * playback.note_bytes:
            yield _bits_row("labels and sketches", note_bits, file_bits)
        payload_bits = 8 * self._tally.packet_bytes + snapshot_bits + agreed_bits
        payload_bits += side_bits + note_bits
        framing_bits = file_bits - payload_bits - lost_bits
        yield _bits_row("marks and checksums", framing_bits, file_bits)
        if lost_bits:
            yield _bits_row("unreadable", lost_bits, file_bits)
        polyadic_bits = sum(each.bits.get(POLYADIC, 0) for each in (self._bases, self._differences))
        yield ""
        share = polyadic_bits / file_bits
        yield f"polyadic code: {polyadic_bits:,.0f} bits in all, {share:.1%} of the file"
