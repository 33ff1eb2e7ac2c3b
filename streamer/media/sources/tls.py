"""The roots that a source's certificate is checked against."""

import os
import re
import ssl
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO

MAX_CERTIFICATE_BYTES = 4 << 20  # Of one file, which may be a bundle.

_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----")


def tls_options() -> dict[str, str]:
    """PyAV 19 checks certificates unasked, and 18 does not. Python knows the system's roots."""
    paths = ssl.get_default_verify_paths()
    folders = os.environ.get(paths.openssl_capath_env) or (None if paths.cafile else paths.capath)
    roots = _bundle(paths.cafile, folders).name if folders else paths.cafile
    return {"tls_verify": "1"} | ({"ca_file": roots} if roots else {})


def tls_context(given: Mapping[str, str]) -> ssl.SSLContext:
    """For a connection of our own, with the checks that these options ask of FFmpeg."""
    context = ssl.create_default_context(cafile=given.get("ca_file"))
    if given.get("tls_verify") in ("0", "false"):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


@cache
def _bundle(file: str | None, folders: str) -> IO[bytes]:
    """FFmpeg takes one file, and no folder."""
    paths = [Path(file)] if file else []
    for folder in folders.split(os.pathsep):
        with suppress(OSError):
            paths += sorted(Path(folder).iterdir())
    bundle = tempfile.NamedTemporaryFile(suffix=".pem")  # noqa: SIM115 - it lasts until the exit
    for path in dict.fromkeys(map(Path.resolve, paths)):
        with suppress(OSError):
            if path.is_file() and path.stat().st_size <= MAX_CERTIFICATE_BYTES:
                bundle.writelines(pem + b"\n" for pem in _PEM.findall(path.read_bytes()))
    bundle.flush()
    return bundle
