"""HDR to ordinary video: PQ and HLG become BT.709, with highlights compressed and not clipped.

swscale can do this too, but spends seconds on its tables before the first frame.
"""

from functools import cache

import av
import numpy as np
from av.video.reformatter import ColorPrimaries, ColorRange, Colorspace, ColorTrc, VideoReformatter
from numpy.typing import NDArray

HDR_TRANSFERS = (ColorTrc.SMPTE2084, ColorTrc.ARIB_STD_B67)
REFERENCE_WHITE = 203.0  # In cd/m2, by BT.2408. Light is measured in this unit below.
HLG_PEAK = 1000.0  # In cd/m2: the display for which HLG's system gamma is 1.2.
KNEE = 0.5  # Light up to here is shown as it is.
DISPLAY_GAMMA = 2.4  # BT.1886.
BAND_PIXELS = 1 << 15  # Worked on at a time, so that they stay in the cache.

BT2020_LUMA = np.array([0.2627, 0.6780, 0.0593], np.float32)
TO_BT709: dict[int, list[list[float]]] = {
    ColorPrimaries.BT709: [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    ColorPrimaries.SMPTE432: [[1.2249, -0.2249, 0], [-0.042, 1.042, 0], [-0.0196, -0.0786, 1.0982]],
    ColorPrimaries.BT2020: [
        [1.6605, -0.5876, -0.0729],
        [-0.1246, 1.1329, -0.0083],
        [-0.0182, -0.1006, 1.1188],
    ],
}


@cache
def _light_table(transfer: int) -> NDArray[np.float32]:
    """By BT.2100, for each 16-bit signal: PQ's display light, or HLG's scene light up to 1."""
    signal = np.linspace(0, 1, 1 << 16)
    if transfer == ColorTrc.SMPTE2084:
        root = signal ** (32 / 2523)
        ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)
        light = ratio ** (8192 / 1305) * 10_000 / REFERENCE_WHITE
    else:
        upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(signal <= 0.5, signal**2 / 3, upper)
    return np.asarray(light, np.float32)


@cache
def _signal_table() -> NDArray[np.uint8]:
    return np.rint(255 * np.linspace(0, 1, 1 << 16) ** (1 / DISPLAY_GAMMA)).astype(np.uint8)


def _map(signal: NDArray[np.uint16], transfer: int, primaries: int) -> NDArray[np.uint8]:
    """Both arrays have a row for each of red, green and blue."""
    light = _light_table(transfer).take(signal)
    if transfer == ColorTrc.ARIB_STD_B67:
        light *= (BT2020_LUMA @ light) ** 0.2 * (HLG_PEAK / REFERENCE_WHITE)
    matrix = np.array(TO_BT709.get(primaries, TO_BT709[ColorPrimaries.BT2020]), np.float32)
    light = np.maximum(matrix @ light, 0)
    # One gain for all three keeps the hue. The curve leaves the knee at slope 1, and tends to 1.
    peak = np.maximum(light.max(axis=0), KNEE)
    light *= 0xFFFF * (1 - (1 - KNEE) ** 2 / (peak + 1 - 2 * KNEE)) / peak
    mapped: NDArray[np.uint8] = _signal_table().take(light.astype(np.uint16))
    return mapped


def tone_map(picture: av.VideoFrame, reformatter: VideoReformatter) -> av.VideoFrame:
    """An 8-bit RGB picture from one whose transfer is among HDR_TRANSFERS."""
    matrix = Colorspace.ITU709 if picture.colorspace == 1 else Colorspace.BT2020  # 1 is BT.709.
    wide = reformatter.reformat(
        picture, format="rgb48le", src_colorspace=matrix, dst_color_range=ColorRange.JPEG, threads=1
    )
    signal = np.asarray(wide.to_ndarray(), np.uint16).reshape(-1, 3)
    rgb = np.empty(signal.shape, np.uint8)
    for start in range(0, len(signal), BAND_PIXELS):
        band = slice(start, start + BAND_PIXELS)
        rgb[band] = _map(signal[band].T, picture.color_trc, picture.color_primaries).T
    mapped = av.VideoFrame.from_ndarray(rgb.reshape(picture.height, picture.width, 3), "rgb24")
    mapped.color_primaries, mapped.color_trc = ColorPrimaries.BT709, ColorTrc.BT709
    return mapped
