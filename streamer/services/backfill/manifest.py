"""A card's own account of what was recorded on it, in order. It outlasts the segments.

Only with this can a card say that video is lost. What the manifest does not claim was never this
card's to hold, and may be on another. docs/stored-files.md has the file's fields.
"""

import json
import secrets
from dataclasses import asdict, dataclass, field
from pathlib import Path

from streamer.link.wire.records import MAX_REELS, hex_name
from streamer.link.wire.side_data import REEL_BYTES
from streamer.runtime.durable import replace_file
from streamer.runtime.spans import Span, parse_spans, seconds

NAME = ".streamer-card1"
MAX_BYTES = 4 << 20
MAX_CLAIMS = 64  # Of one reel. It has more than one only if cards were swapped.


@dataclass
class ReelEntry:
    clock: float
    last: float  # The newest timestamp that is known to have been recorded.
    claims: list[Span]  # For which this card answers. The last may reach a segment past `last`.


@dataclass
class Manifest:
    card: str = field(default_factory=lambda: secrets.token_hex(REEL_BYTES))
    reels: dict[str, ReelEntry] = field(default_factory=dict)  # Oldest first.
    is_cut: bool = False  # Whether older reels have been forgotten.

    def save(self, folder: Path) -> None:
        """Raises OSError."""
        self.is_cut |= len(self.reels) > MAX_REELS
        self.reels = dict(list(self.reels.items())[-MAX_REELS:])
        for entry in self.reels.values():
            entry.claims = entry.claims[-MAX_CLAIMS:]
        replace_file(folder / NAME, json.dumps(asdict(self), separators=(",", ":")).encode())


def read_manifest(folder: Path) -> Manifest | None:
    """None if the card has none, or a damaged one. Raises OSError if it cannot be read."""
    try:
        with (folder / NAME).open("rb") as file:
            fields = json.loads(file.read(MAX_BYTES))
        reels = {
            hex_name(name): ReelEntry(
                seconds(entry["clock"]), seconds(entry["last"]), parse_spans(entry["claims"])
            )
            for name, entry in fields["reels"].items()
        }
        claimed = {name: entry for name, entry in reels.items() if entry.claims}
        return Manifest(hex_name(fields["card"]), claimed, fields["is_cut"] is True)
    except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return None
