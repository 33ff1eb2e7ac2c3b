"""Where a source is, and how PyAV opens it: a file, a pipe, a V4L2 device or a URL."""

import errno
import re
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from codec.frame import MAX_PIXELS
from streamer.errors import StreamerError
from streamer.media.sources import v4l2
from streamer.media.sources.byte_stream import CHUNK_BYTES, ByteStream
from streamer.media.sources.challenges import Server, algorithm_of, ask_for_challenges, is_usable
from streamer.media.sources.login_relay import LoginRelay
from streamer.media.sources.streams import parse_frame_rate
from streamer.media.sources.tls import tls_context, tls_options
from streamer.runtime.system import has_v4l2

TIMEOUT = 10.0  # Seconds, for a device or a URL to open, and for each of its pictures.
SLOW_START_TIMEOUTS = 6  # For a camera that wakes, or starts its encoder, only when it is asked.
# FFmpeg allocates nothing larger. The margin lets a near miss be refused with its size.
SIZE_LIMIT = {"max_pixels": str(2 * MAX_PIXELS)}
TLS_SCHEMES = ("https", "rtsps", "rtmps", "tls")
QUICK_PROBE = {"analyzeduration": "1000000"}  # Microseconds. FFmpeg would take up to 5 s.
RTSP_OPTIONS = {
    "rtsp_flags": "prefer_tcp",  # Over UDP, a lost packet smears the picture until a key frame.
    # With a second stream set up, FFmpeg takes times from RTCP, which follows a wall clock.
    "allowed_media_types": "video",
    "analyzeduration": "500000",
}
HAS_SHA_256 = av.library_versions["libavformat"] >= (63, 16)  # For a Digest login. PyAV 19.1 has.

# PyAV 18 refuses a file with a tag that is not UTF-8, unless told so. 19 has no such argument.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__[:3] == "18." else {}
_URL = re.compile(r"([a-z][a-z0-9+.-]*)://(.*)", re.IGNORECASE | re.DOTALL)
_NAMES_CONTAINER = re.compile(r"[^?#]*\.(m3u8?|mpd|mp4|mov|mkv|webm|ts|flv|avi)([?#].*)?", re.I)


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


def _body(response: InputContainer) -> Iterator[bytes]:
    try:
        yield from filter(None, map(bytes, response.demux()))
    except OSError as error:  # With no length stated, FFmpeg may take the end for an error.
        if response.size or error.errno != errno.EIO:
            raise


def refuse_url(path: Path, activity: str) -> None:
    """For a name that has been through `Path`, which leaves one slash of a URL's two."""
    if re.match(r"[a-z][a-z0-9+.-]+:/", str(path), re.IGNORECASE) and not _file_type(str(path)):
        raise StreamerError(f"{activity} reads files, not URLs")  # Naming it could show a password.


class Location:
    """`label` is the name to show: it holds no password. `pipe` is the source, if it is open."""

    def __init__(
        self, name: str, options: Mapping[str, str] = {}, pipe: ByteStream | None = None
    ) -> None:
        if not name:
            raise StreamerError("the source's name is empty")
        url, kind = _URL.fullmatch(name.strip()), stat.S_IFIFO if pipe else _file_type(name)
        self._name, self._options, self._pipe, self.label = name, options, pipe, name
        self.is_url = url is not None
        self.is_slow = False
        """Whether to allow for a slow start when it is next opened."""
        self._relay: LoginRelay | None = None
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
        if self.is_device and not has_v4l2():
            raise StreamerError(
                f"{name} would be a V4L2 device, which only Linux has: pipe the camera from ffmpeg"
            )
        if self.is_device and (unknown := options.keys() - v4l2.OPTIONS):
            raise StreamerError(  # FFmpeg would pass over it in silence.
                f"a device has no option {min(unknown)}: it takes {', '.join(v4l2.OPTIONS)}"
            )
        self._is_http = self.is_url and self._name.startswith(("http:", "https:"))
        self.is_rtsp = self.is_url and self._name.startswith("rtsp")
        self.may_lack_container = self.is_pipe or (
            self._is_http and not _NAMES_CONTAINER.fullmatch(self._name)
        )
        stated = options.get("framerate") if self.may_lack_container else None
        self.frame_rate = None if stated is None else parse_frame_rate(stated)
        """The user's word, for video that has no times."""

    @property
    def start_timeout(self) -> float:
        """For the first packet, once it is open."""
        return TIMEOUT * (SLOW_START_TIMEOUTS if self.is_rtsp else 1)

    def needs_relay(self) -> bool:
        """After a 401: whether the cause is a kind of login that FFmpeg picks, and cannot do."""
        if not (self._is_http or self.is_rtsp) or not (camera := self._camera()).has_login:
            return False
        offered = ask_for_challenges(camera, TIMEOUT)
        if offered and not any(map(is_usable, offered)):
            if HAS_SHA_256 and "SHA-256" in map(algorithm_of, offered):
                return False  # It was tried, so the password is wrong.
            raise StreamerError(
                f"cannot log in to {self.label}: it offers only Digest with "
                f"{algorithm_of(offered[0])}, which FFmpeg cannot do. Allow MD5 in its settings"
            )
        return not all(map(is_usable, offered))

    @contextmanager
    def relayed(self) -> Iterator[None]:
        """Meanwhile it is opened through a relay that hides those kinds."""
        with LoginRelay(self._camera()) as self._relay:
            try:
                yield
            finally:
                self._relay = None

    def _camera(self) -> Server:
        tls = tls_context(self._options) if self._is_tls else None
        return Server.of(self._name, tls)

    def open(self, stream: ByteStream | None = None) -> InputContainer:
        """`stream` is what `open_bytes` gave, if FFmpeg is to go on with that."""
        if stream is not None:
            return self._open(stream, None, QUICK_PROBE)
        if self.is_device:
            return self._open(self._name, "v4l2", v4l2.device_options(self._name, self._options))
        if self._is_http:  # Or a slow camera's first 20 frames outlast the time-out.
            return self._open(self._name, None, {"fpsprobesize": "0"})
        if self.is_url:
            return self._open(self._name, None, RTSP_OPTIONS if self.is_rtsp else {})
        # Left alone, FFmpeg takes a colon for a protocol and a percent sign for a series.
        return self._open(f"file:{self._name}", None, {"pattern_type": "none"})

    @contextmanager
    def open_bytes(self, timeout: float | None = None) -> Iterator[ByteStream]:
        """For a pipe or an HTTP URL. FFmpeg still does the login, redirects and TLS."""
        if self._pipe:
            yield self._pipe
        elif self.is_pipe:
            with FileIO(self._name) as pipe:
                yield ByteStream.of(pipe)
        else:
            options = {"raw_packet_size": str(CHUNK_BYTES)}
            with self._open(self._name, "data", options, timeout) as response:
                yield ByteStream(_body(response), response.size)

    def _open(
        self,
        source: str | ByteStream,
        format: str | None,
        options: dict[str, str],
        timeout: float | None = None,
    ) -> InputContainer:
        options = SIZE_LIMIT | options | (tls_options() if self._is_tls else {})
        options |= self._options
        if self._relay and isinstance(source, str):
            source, options = self._relay.url, options | self._relay.options(options)
        to_read = timeout or TIMEOUT
        to_open = to_read * (SLOW_START_TIMEOUTS if self.is_slow else 1)
        container: InputContainer = av.open(
            source,
            "r",
            format,
            options,
            timeout=(to_open, to_read) if self.is_device or self.is_url else None,
            **_ANY_TAGS,
        )
        return container
