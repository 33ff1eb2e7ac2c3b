"""Where decoded frames go. The target's extension chooses the format."""

from contextlib import closing
from pathlib import Path

from codec import Frame
from codec.methods.adrc import Weights, restore_size
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.media.fsv.recorder import Recorder
from streamer.media.writers.h264_file import MAX_INDEXED_FRAMES, MkvWriter, Mp4Writer
from streamer.media.writers.target import Target
from streamer.media.writers.y4m import Y4mWriter
from streamer.runtime.closing import Closing

VIDEO_SUFFIXES = (".mp4", ".mkv", ".y4m")
RECORDING_SUFFIX = ".fsv"


def suffix_of(target: str) -> str:
    """The extension that stands for a target's format."""
    suffix = ".y4m" if target == "-" else Path(target).suffix.lower()
    if suffix not in (known := (RECORDING_SUFFIX, *VIDEO_SUFFIXES)):
        raise StreamerError(
            f"cannot tell what to write to {target}: "
            f"give a name that ends in {', '.join(known)}, or '-' for standard output"
        )
    return suffix


class Output(Closing):
    """Creates or replaces its file with the first frame, so an early failure costs nothing.

    An MP4 of more than `indexed_frames` stays in fragments.
    """

    def __init__(
        self,
        target: Target,
        suffix: str,
        weights: Weights | None = None,
        indexed_frames: int = MAX_INDEXED_FRAMES,
    ) -> None:
        self.recorded_bytes = 0
        self._indexed_frames = indexed_frames
        self._target = target
        self._suffix = suffix
        self._weights = weights
        self._recorder = Recorder()
        self._writer: Y4mWriter | MkvWriter | Mp4Writer | None = None

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        """Call this right after `decoder.decode(packet)` has returned `frame`."""
        if self._suffix != RECORDING_SUFFIX:
            self.write_frame(restore_size(frame, self._weights))
        elif records := self._recorder.pack(frame, packet, decoder):
            self.write_records(records)

    def write_frame(self, frame: Frame) -> None:
        """Write a frame that came from no packet. A recording cannot take one."""
        with self._target.naming_errors():
            self._writer = self._writer or self._open(frame)
            self._writer.write(frame)

    def write_records(self, records: bytes) -> None:
        """Append what a `Recorder` packed."""
        with self._target.naming_errors():
            self._target.write(records)
        self.recorded_bytes += len(records)

    def _open(self, first: Frame) -> Y4mWriter | MkvWriter | Mp4Writer:
        if self._suffix == ".mp4":
            return Mp4Writer(self._target, first, self._indexed_frames)
        return (MkvWriter if self._suffix == ".mkv" else Y4mWriter)(self._target, first)

    def close(self) -> None:
        writer, self._writer = self._writer, None
        with self._target.naming_errors(), closing(self._target):
            if isinstance(writer, MkvWriter | Mp4Writer):
                writer.close()


def open_output(target: str, *, overwrite: bool = False, weights: Weights | None = None) -> Output:
    """Check a path, or '-' for Y4M on standard output, and return the output that writes it.

    `weights` replace the built-in ones that double a half-size stream.
    """
    suffix = suffix_of(target)
    return Output(Target(target, overwrite), suffix, weights)


def refuse_same_file(source: str, target: str) -> None:
    """Even --overwrite must not destroy the file that is being read."""
    try:
        same = "-" not in (source, target) and Path(source).samefile(target)
    except OSError:
        return
    if same:
        raise StreamerError(f"{target} is the input: give the output another name")
