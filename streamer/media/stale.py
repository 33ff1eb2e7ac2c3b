"""Marks a picture that is no longer live, for players that can show nothing but pictures."""

from dataclasses import replace

import numpy as np

from codec import Frame

STALE_AFTER = 3.0  # Seconds: well above the 0.6 between a still scene's bundles of frames.
STALE_FRAMES = 2  # A camera that is slow by design may also miss this many frames.

# Three pixels by five, a row to each octal digit.
_GLYPHS = dict(
    zip(
        "0123456789:STALE ",
        (
            *(0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757),
            *(0o75717, 0o02020, 0o34216, 0o72222, 0o25755, 0o44447, 0o74647, 0),
        ),
        strict=True,
    )
)
_AMBER, _INK = (186, 76, 161), 24
_WIDTH_SHARE, _LINES = 0.6, 50  # The text's most, and the picture's height in its pixels.


def patience(frame: Frame) -> float:
    """The seconds for which it is live, if no other follows."""
    rate = frame.format.frame_rate
    return STALE_AFTER + (STALE_FRAMES / rate if rate else 0)


def marked_stale(frame: Frame, age: float) -> Frame:
    """Grey and dim, under an amber band that gives its age."""
    hours, rest = divmod(int(age), 3600)
    text = f"STALE {hours}:{rest // 60:02}:{rest % 60:02}"
    bits = np.array([_GLYPHS[each] for each in text])[:, None] >> np.arange(14, -1, -1) & 1
    letters = np.pad(bits.reshape(-1, 5, 3), ((0, 0), (1, 1), (1, 0)))
    ink = np.hstack(list(letters)).astype(bool)
    scale = max(1, min(int(_WIDTH_SHARE * frame.width / ink.shape[1]), frame.height // _LINES))
    ink = ink.repeat(scale, 0).repeat(scale, 1)[: frame.height, : frame.width]

    y, (u, v) = frame.y // 2 + np.uint8(8), np.full((2, *frame.u.shape), 128, np.uint8)
    rows, left = (len(ink) + 1) // 2, (frame.width - ink.shape[1]) // 2
    y[: 2 * rows], u[:rows], v[:rows] = _AMBER
    y[: len(ink), left : left + ink.shape[1]][ink] = _INK
    return replace(frame, y=y, u=u, v=v)
