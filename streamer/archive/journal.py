"""What a receiver has settled with one camera about its gaps. It lies beside the segments."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from streamer.runtime.durable import replace_file
from streamer.runtime.spans import Span, parse_spans, seconds, union

PREFIX = ".streamer-gaps1-"
MAX_REELS, MAX_SPANS = 256, 2048  # The oldest are forgotten.
MAX_BYTES = 64 << 20


@dataclass
class ReelLog:
    """Of one reel, in its timestamps."""

    clock: float
    settled: list[Span] = field(default_factory=list)  # Not to be asked for, even once deleted.
    lost: list[Span] = field(default_factory=list)  # The camera no longer had these,
    spared: list[Span] = field(default_factory=list)  # and had nothing to send of these.
    looks: list[Span] = field(default_factory=list)  # Only version 2 wrote these: see Journal.
    idle: list[Span] = field(default_factory=list)  # As the card has told it.
    card: str = ""  # The name of the card that last listed it.
    extent: Span | None = None  # As far as the camera has told it.
    follows_forgotten: bool = False  # Whether that card knows nothing now of the reels before it.


@dataclass
class Journal:
    camera: str
    reels: dict[str, ReelLog] = field(default_factory=dict)
    looks: list[Span] = field(default_factory=list)  # The dates of closer looks yet to come.

    def save(self, folder: Path) -> None:
        """Raises OSError."""
        self.reels = dict(list(self.reels.items())[-MAX_REELS:])
        for log in self.reels.values():
            if len(log.settled) > MAX_SPANS:
                oldest = log.settled[0][0], log.settled[-MAX_SPANS][1]
                log.settled = union([oldest, *log.settled])
            log.lost, log.spared = log.lost[-MAX_SPANS:], log.spared[-MAX_SPANS:]
            log.idle = log.idle[-MAX_SPANS:]
        replace_file(path_of(folder, self.camera), json.dumps(asdict(self)).encode())


def path_of(folder: Path, camera: str) -> Path:
    return folder / (PREFIX + hashlib.sha256(camera.encode(errors="replace")).hexdigest()[:16])


def read_journal(path: Path) -> Journal | None:
    """None if it is absent or damaged. Then some video may be asked for again."""
    with suppress(OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        if path.is_file():
            with path.open("rb") as file:
                return parse_journal(file.read(MAX_BYTES))
    return None


def parse_journal(data: bytes) -> Journal:
    fields = json.loads(data)
    journal = Journal(str(fields["camera"]), looks=parse_spans(fields.get("looks", [])))
    for reel, entry in fields["reels"].items():
        log = journal.reels[bytes.fromhex(reel).hex()] = ReelLog(seconds(entry["clock"]))
        log.settled, log.lost, log.spared, log.looks = (
            parse_spans(entry[name]) for name in ("settled", "lost", "spared", "looks")
        )
        log.idle = parse_spans(entry.get("idle", []))
        if extent := entry.get("extent"):
            log.extent = seconds(extent[0]), seconds(extent[1])
        log.card = str(entry.get("card", ""))
        log.follows_forgotten = entry.get("follows_forgotten") is True
    return journal


def places(folder: Path, camera: str) -> Iterator[Path]:
    """The user may have named a folder within the one that the receiver writes to."""
    folder = folder.resolve()
    return (path_of(each, camera) for each in (folder, *folder.parents[:3]))
