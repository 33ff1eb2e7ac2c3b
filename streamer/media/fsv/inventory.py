"""Adds up where a recording's bits went, and lays that out as text."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

from codec import Frame
from codec.report import PacketReport
from streamer.media.fsv.playback import Playback, Played
from streamer.media.tally import Tally

LAST_DATE = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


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
    if format.start_time is not None and 0 <= format.start_time < LAST_DATE:
        facts.append(f"begun {datetime.fromtimestamp(format.start_time, UTC):%Y-%m-%d %X} UTC")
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
        self._bases = _Group("bases")
        self._differences = _Group("difference frames")

    def add(self, played: Played) -> None:
        self._tally.add(played.frame, played.packet)
        report = played.decoder.report()
        (self._bases if report.is_base else self._differences).add(report)
        if report.is_base or not self._pictures:  # Only a base changes the format.
            self._pictures[_picture(played.frame)] = None

    def describe(self, playback: Playback) -> Iterator[str]:
        """The lines of the summary, once `playback` has been read to its end."""
        yield from (f"  {picture}" for picture in self._pictures)
        yield f"  {self._tally}"
        yield f"  {playback.size:,} bytes"
        yield ""
        yield _row("", "bits", "of file", "blocks", "of area")
        file_bits = 8 * playback.size
        yield from self._bases.rows(file_bits)
        yield from self._differences.rows(file_bits)
        snapshot_bits, lost_bits = 8 * playback.snapshot_bytes, 8 * playback.lost_bytes
        yield _bits_row(f"snapshots ({playback.snapshots:,})", snapshot_bits, file_bits)
        if agreed_bits := 8 * playback.agreed_bytes:
            yield _bits_row("agreed pictures", agreed_bits, file_bits)
        payload_bits = 8 * self._tally.packet_bytes + snapshot_bits + agreed_bits
        framing_bits = file_bits - payload_bits - lost_bits
        yield _bits_row("marks and checksums", framing_bits, file_bits)
        if lost_bits:
            yield _bits_row("unreadable", lost_bits, file_bits)
