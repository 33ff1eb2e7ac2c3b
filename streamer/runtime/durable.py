"""Writing that outlasts a power cut."""

import errno
import os
from contextlib import suppress
from pathlib import Path


def sync(descriptor: int) -> None:
    """Where the file system can promise that."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def sync_folder(folder: Path) -> None:
    """A new file's name is no part of the file."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, data: bytes) -> None:
    """Whenever it stops, the file is whole: the old one, or the new."""
    unfinished = path.with_name(f"{path.name}.new")
    with unfinished.open("wb") as file:
        file.write(data)
        file.flush()
        sync(file.fileno())
    unfinished.replace(path)
    sync_folder(path.parent)
