"""A frame as a browser expects it: square pixels, and JPEG's own matrix and range."""

import av
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from codec import Frame
from codec.frame import MAX_PIXELS, MAX_SIDE
from codec.methods.adrc import Weights, restore_size
from streamer.media.pictures import color_range, shown_size, to_av

# On FFmpeg's scale, from 2 (finest) to 31.
LIVE_QUANTISER = 4
STILL_QUANTISER = 2

MAX_ENLARGEMENT = 16  # The scaler gives up on ratios in the thousands.

# With quick rounding, a change of matrix darkens the picture by up to four levels.
_SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND
# By H.273 code point.
_MATRICES = {
    1: Colorspace.ITU709,
    4: Colorspace.FCC,
    5: Colorspace.ITU601,
    6: Colorspace.ITU601,
    7: Colorspace.SMPTE240M,
    9: Colorspace.BT2020,
    10: Colorspace.BT2020,
}


def square_size(frame: Frame, max_width: int | None = None) -> tuple[int, int]:
    """The size to show a frame at. An absurd format cannot make it huge, or empty."""
    width, height = shown_size(frame)
    across = float(width * frame.format.pixel_aspect)
    scale = min(
        1,
        min(max_width or MAX_SIDE, MAX_ENLARGEMENT * frame.width) / across,
        MAX_ENLARGEMENT * frame.height / height,
        (MAX_PIXELS / (across * height)) ** 0.5,
    )
    return max(1, round(across * scale)), max(1, round(height * scale))


def matrix_code(frame: Frame) -> int:
    """Like players, take untagged video for BT.709 if it is larger than standard definition."""
    width, height = shown_size(frame)
    guess = 1 if width >= 1280 or height > 576 else 6
    return frame.format.matrix if frame.format.matrix in _MATRICES else guess


class JpegCoder:
    """Keeps its scaler, which is slow to set up, from one frame to the next."""

    def __init__(self, quantiser: int, weights: Weights | None) -> None:
        self._options = dict.fromkeys(("qmin", "qmax"), str(quantiser))
        self._weights = weights
        self._reformatter = VideoReformatter()

    def code(self, frame: Frame, size: tuple[int, int]) -> bytes:
        source = restore_size(frame, self._weights) if size[1] > frame.height else frame
        picture = self._reformatter.reformat(
            to_av(source),
            *size,
            interpolation=_SCALING,
            src_colorspace=_MATRICES[matrix_code(frame)],
            dst_colorspace=Colorspace.ITU601,
            src_color_range=color_range(frame.format.full_range),
            dst_color_range=ColorRange.JPEG,
            threads=1,
        )
        encoder = av.CodecContext.create("mjpeg", "w")
        encoder.width, encoder.height = size
        encoder.pix_fmt, encoder.color_range = "yuv420p", ColorRange.JPEG
        encoder.thread_count, encoder.options = 1, dict(self._options)
        return b"".join(map(bytes, encoder.encode(picture)))
