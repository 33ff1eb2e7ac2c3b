"""Text made fit to show: from users, from the network, and of figures."""

import codecs
import re


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot forge a line or drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours} h {rest // 60} min" if hours else f"{rest // 60} min {rest % 60} s"


def size(count: float) -> str:
    """Of bytes."""
    power = min(max(len(str(round(count))) - 1, 3) // 3, 4)
    return f"{count / 1000**power:.3g} {' kMGT'[power]}B".replace("1e+03", "1000")


def parse_size(text: str) -> int | None:
    """Bytes, from 500M, 20GB or 1.5TiB."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?) ?(?:([kmgt])(i?))?b?", text.strip().lower())
    if not match:
        return None
    unit: int = (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")
    return round(float(match[1]) * unit) or None


def parse_duration(text: str) -> float | None:
    """Seconds, from 90, 90s, 1.5m, 2h, 1d, 1:30 or 1:02:03."""
    text = text.strip().lower()
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?(s|sec|m|min|h|d)?", text):
        return float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[(match[2] or "s")[0]]
    if match := re.fullmatch(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d(?:\.\d*)?)", text):
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3])
    return None


def decode(data: bytes) -> str:
    """A text file, as any editor or shell may have saved it. PowerShell's `>` writes UTF-16."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
