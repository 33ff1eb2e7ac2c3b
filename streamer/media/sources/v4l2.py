"""What FFmpeg's V4L2 reader does not ask a device."""

import fcntl
import os
import struct
from collections.abc import Mapping
from contextlib import suppress

OPTIONS = ("video_size", "framerate", "input_format", "pixel_format", "standard", "channel")
NONBLOCK = "+4"  # AVFMT_FLAG_NONBLOCK, which has no name. No time-out interrupts a blocked device.
# Frames kept from probing point into the device's buffers, and FFmpeg frees those first.
KEEP_NO_FRAMES = "+nobuffer"

# struct v4l2_format on a 64-bit system, as far as the pixel format of a capture device.
_FORMAT = struct.Struct("=I4xII4s188x")
_VIDIOC_G_FMT = 3 << 30 | _FORMAT.size << 16 | ord("V") << 8 | 4
_VIDEO_CAPTURE = 1
_FFMPEG_NAMES = {
    b"MJPG": "mjpeg",
    b"JPEG": "mjpeg",
    b"H264": "h264",
    b"HEVC": "hevc",
    b"YUYV": "yuyv422",
    b"UYVY": "uyvy422",
    b"NV12": "nv12",
    b"YU12": "yuv420p",
    b"GREY": "gray",
    b"Y16 ": "gray16le",
    b"RGB3": "rgb24",
    b"BGR3": "bgr24",
}


def device_options(path: str, given: Mapping[str, str]) -> dict[str, str]:
    """Left alone, FFmpeg keeps a device's size but picks a raw format, which USB carries slowly."""
    options = {"fflags": NONBLOCK + KEEP_NO_FRAMES}
    if not given.keys() & {"input_format", "pixel_format"}:
        with suppress(OSError, KeyError):  # FFmpeg will say what is wrong with the device.
            options["input_format"] = _FFMPEG_NAMES[_current_format(path)]
    return options


def _current_format(path: str) -> bytes:
    device = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        answer = fcntl.ioctl(device, _VIDIOC_G_FMT, _FORMAT.pack(_VIDEO_CAPTURE, 0, 0, b""))
    finally:
        os.close(device)
    return bytes(_FORMAT.unpack(answer)[3])
