"""`streamer upscale`: a picture or a video at twice its size."""

from streamer.cli.console import say
from streamer.cli.options import Overwrite, PictureIn, PictureOut, WeightsFile
from streamer.cli.sources import watched
from streamer.errors import StreamerError


def upscale(
    source: PictureIn,
    target: PictureOut,
    weights_file: WeightsFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Double the width and height of a picture or a video, by ADRC interpolation.

    Examples:
      streamer upscale yard.jpg large.png
      streamer upscale yard.mp4 large.mp4 --weights mine/ssim.adrc
    """
    from codec.methods.adrc import TooLargeError, double_channels, double_frame
    from streamer.media.transform import transform
    from streamer.media.weights import read_weights

    weights = read_weights(weights_file)
    try:
        count = transform(
            source,
            target,
            still=lambda pixels: double_channels(pixels, weights),
            frame=lambda frame: double_frame(frame, weights),
            overwrite=overwrite,
            watch=lambda video: watched(video, "upscaling"),
        )
    except TooLargeError as error:
        raise StreamerError(f"cannot double the input: {error}") from None
    say(f"{target}: {count:,} {'picture' if count == 1 else 'frames'}")
