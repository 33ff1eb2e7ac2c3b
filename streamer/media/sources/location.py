"""Where a source is, and how PyAV opens it: a file, a V4L2 device or a URL."""

import re
import ssl
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from codec.frame import MAX_PIXELS
from streamer.errors import StreamerError

TIMEOUT = 10.0  # Seconds, for a device or a URL to open, and for each packet of its video.
# FFmpeg allocates nothing larger. The margin lets a near miss be refused with its size.
SIZE_LIMIT = {"max_pixels": str(2 * MAX_PIXELS)}
DEVICE_OPTIONS = ("video_size", "framerate", "input_format", "pixel_format", "standard", "channel")
NONBLOCK = "+4"  # AVFMT_FLAG_NONBLOCK, which has no name. No time-out interrupts a blocked device.
TLS_SCHEMES = ("https", "rtsps", "rtmps", "tls")

# PyAV 18 refuses a file with a tag that is not UTF-8, unless told so. 19 has no such argument.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__[:3] == "18." else {}
_URL = re.compile(r"([a-z][a-z0-9+.-]*)://(.*)", re.IGNORECASE | re.DOTALL)


def _without_secrets(scheme: str, rest: str) -> str:
    """Cameras take passwords before the host, in the path and in the query."""
    login, _, place = rest.rpartition("@")
    if re.search(r"[/?#]", login):  # The @ may end a password, or lie inside one.
        return f"{scheme}://..."
    return f"{scheme}://{re.split(r'[/?#]', place)[0]}"


def _file_type(name: str) -> int | None:
    try:
        return stat.S_IFMT(Path(name).stat().st_mode)
    except OSError:
        return None


def _tls_options() -> dict[str, str]:
    """PyAV 19 checks certificates unasked, and 18 does not. Python knows the system's roots."""
    roots = ssl.get_default_verify_paths().cafile
    return {"tls_verify": "1"} | ({"ca_file": roots} if roots else {})


def refuse_url(path: Path, activity: str) -> None:
    """For a name that has been through `Path`, which leaves one slash of a URL's two."""
    if re.match(r"[a-z][a-z0-9+.-]+:/", str(path), re.IGNORECASE) and not _file_type(str(path)):
        raise StreamerError(f"{activity} reads files, not URLs")  # Naming it could show a password.


class Location:
    """`label` is the name to show: it holds no password."""

    def __init__(self, name: str, options: Mapping[str, str] = {}) -> None:
        if not name:
            raise StreamerError("the source's name is empty")
        url, kind = _URL.fullmatch(name.strip()), _file_type(name)
        self._name, self._options, self.label = name, options, name
        self.is_url = url is not None
        self._is_tls = url is not None and url[1].lower() in TLS_SCHEMES
        self.checks_certificate = self._is_tls and options.get("tls_verify") not in ("0", "false")
        self.is_pipe = kind == stat.S_IFIFO
        is_unplugged = kind is None and name.startswith(("/dev/video", "/dev/v4l/"))
        self.is_device = kind == stat.S_IFCHR or is_unplugged
        if url:
            self._name = f"{url[1].lower()}://{url[2]}"
            self.label = _without_secrets(url[1].lower(), url[2])
        elif kind is None:  # It may be a mistyped URL.
            self.label = re.sub(r":.*@.*", ":...", name, flags=re.DOTALL)
        if self.is_device and (unknown := options.keys() - DEVICE_OPTIONS):
            raise StreamerError(  # FFmpeg would pass over it in silence.
                f"a device has no option {min(unknown)}: it takes {', '.join(DEVICE_OPTIONS)}"
            )

    def open(self) -> InputContainer:
        name, format = self._name, None
        if self.is_device:
            format, options = "v4l2", {"fflags": NONBLOCK}
        elif self.is_url:
            # Over UDP, a lost packet smears the picture until the next key frame.
            options = {"rtsp_flags": "prefer_tcp"}
            if name.startswith("http"):  # Or a slow camera's first 20 frames outlast the time-out.
                options = {"fpsprobesize": "0"}
            if self._is_tls:
                options |= _tls_options()
        else:
            # Left alone, FFmpeg takes a colon for a protocol and a percent sign for a series.
            name, options = f"file:{name}", {"pattern_type": "none"}
        container: InputContainer = av.open(
            name,
            "r",
            format,
            SIZE_LIMIT | options | dict(self._options),
            timeout=TIMEOUT if self.is_device or self.is_url else None,
            **_ANY_TAGS,
        )
        return container
