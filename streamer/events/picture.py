"""An event's JPEG.

Pillow codes it, where the page uses PyAV, because a program that only reads frames must never find
PyAV loaded: with that, OpenCV's windows hang.
"""

from io import BytesIO

from codec import Frame
from codec.colour import to_array
from codec.methods.adrc import Weights, restore_size

LONGEST_SIDE = 1920  # Pixels. Push services refuse large attachments.
QUALITY = 85


def jpeg_of(frame: Frame, weights: Weights | None) -> bytes:
    """With square pixels."""
    from PIL import Image

    picture = Image.fromarray(to_array(restore_size(frame, weights), "rgb"))
    width, height = float(picture.width * frame.format.pixel_aspect), picture.height
    scale = min(1, LONGEST_SIDE / max(width, height))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    picture.resize(size).save(file := BytesIO(), "JPEG", quality=QUALITY)
    return file.getvalue()
