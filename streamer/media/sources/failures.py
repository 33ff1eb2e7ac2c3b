"""What went wrong with a source, in words, and whether waiting may cure it."""

import errno

import av

from streamer.errors import StreamerError
from streamer.media.sources import location
from streamer.media.sources.location import Location
from streamer.media.sources.track import Track, codec_name

# A camera that is starting, restarting, busy or out of reach may answer with any of these. RTSP
# reports a connection that closes as invalid data, and 453, too many clients, as "other".
_PASSING = (
    OSError,
    EOFError,
    av.InvalidDataError,
    av.HTTPNotFoundError,
    av.HTTPOtherClientError,
    av.error.HTTPTooManyRequestsError,
    av.HTTPServerError,
)
_LASTING = (errno.EACCES, errno.ENOTTY)  # The second is a device that is no camera.
# A Raspberry Pi's camera node gives the sensor's raw data, and only to libcamera.
_NOT_STREAMING = (errno.EINVAL, errno.EPIPE, errno.ENOTTY, errno.ENOSYS)
_PI_HINT = (
    "For a Raspberry Pi camera, use: rpicam-vid -t 0 -o - | streamer send - HOST "
    "(on a Pi 5, give rpicam-vid --libav-format h264 --low-latency too)"
)


class SourceAbsentError(StreamerError):
    """A device or a URL gives no video now, but may later."""


def explain(error: av.FFmpegError | OSError, place: Location) -> StreamerError:
    label, can_return = place.label, place.is_url or place.is_device
    if isinstance(error, av.ExitError | TimeoutError):
        return SourceAbsentError(f"{label} was silent for {location.TIMEOUT:g} s")
    if isinstance(error, av.InvalidDataError | EOFError) and not can_return:
        return StreamerError(f"{label} is not a video, or is damaged")
    may_pass = can_return and isinstance(error, _PASSING) and error.errno not in _LASTING
    cause = error.strerror  # The error's full text would repeat the URL, password and all.
    if error.errno == errno.EIO and place.checks_certificate:
        cause = f"{cause}. If its certificate is its own, give --source-option ca_file=FILE"
    elif place.is_device and error.errno in _NOT_STREAMING:
        cause = f"{cause}. {_PI_HINT}"
    elif isinstance(error, av.HTTPOtherClientError):
        cause = "it refuses with a 4xx status, as cameras do when they have too many clients"
    return (SourceAbsentError if may_pass else StreamerError)(f"cannot read {label}: {cause}")


def explain_slow_start(place: Location, track: Track) -> str:
    """FFmpeg discards packets that do not fit the codec named, so they look like silence."""
    return (
        f"{place.label} has given no picture for {location.TIMEOUT:g} s: it is slow to start, "
        f"or its codec is not the {codec_name(track)} that it names"
    )
