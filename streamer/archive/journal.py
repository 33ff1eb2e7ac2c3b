"""What a receiver has settled with one camera about its gaps. It lies beside the segments."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from streamer.durable import replace_file
from streamer.spans import Span, parse_spans, seconds, union

PREFIX = ".streamer-gaps1-"
MAX_REELS, MAX_SPANS = 256, 2048  # The oldest are forgotten.
MAX_BYTES = 64 << 20


@dataclass
class Account:
    """Of one reel, in its timestamps."""

    clock: float
    settled: list[Span] = field(default_factory=list)  # Not to be asked for, even once deleted.
    lost: list[Span] = field(default_factory=list)  # The camera no longer had these,
    spared: list[Span] = field(default_factory=list)  # and had nothing to send of these.
    looks: list[Span] = field(default_factory=list)  # Closer looks that have yet to come.


@dataclass
class Journal:
    camera: str
    reels: dict[str, Account] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        """Raises OSError."""
        self.reels = dict(list(self.reels.items())[-MAX_REELS:])
        for account in self.reels.values():
            if len(account.settled) > MAX_SPANS:
                oldest = account.settled[0][0], account.settled[-MAX_SPANS][1]
                account.settled = union([oldest, *account.settled])
            account.lost, account.spared = account.lost[-MAX_SPANS:], account.spared[-MAX_SPANS:]
        replace_file(path_of(folder, self.camera), json.dumps(asdict(self)).encode())


def path_of(folder: Path, camera: str) -> Path:
    return folder / (PREFIX + hashlib.sha256(camera.encode(errors="replace")).hexdigest()[:16])


def read_journal(path: Path) -> Journal | None:
    """None if it is absent or damaged. Then some video may be asked for again."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        if path.is_file():
            with path.open("rb") as file:
                return parse_journal(file.read(MAX_BYTES))
    return None


def parse_journal(data: bytes) -> Journal:
    fields = json.loads(data)
    journal = Journal(str(fields["camera"]))
    for reel, account in fields["reels"].items():
        spans = (parse_spans(account[name]) for name in ("settled", "lost", "spared", "looks"))
        journal.reels[bytes.fromhex(reel).hex()] = Account(seconds(account["clock"]), *spans)
    return journal


def places(folder: Path, camera: str) -> Iterator[Path]:
    """The user may have named a folder within the one that the receiver writes to."""
    folder = folder.resolve()
    return (path_of(each, camera) for each in (folder, *folder.parents[:3]))
