"""Small text files that hold a secret, as any editor or shell may have saved them."""

import codecs
from pathlib import Path

from streamer.errors import StreamerError

MAX_BYTES = 8192


def read_secret_file(path: Path, kind: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
    except OSError as error:
        raise StreamerError(f"cannot read the {kind} file {path}: {error.strerror}") from error
    # Windows PowerShell writes UTF-16 for `streamer key > file`.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
