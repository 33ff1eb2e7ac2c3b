"""Web sites, named as browsers name them: a scheme, a host, and any port that is not the usual."""

import re
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from streamer.errors import StreamerError

MAX_SITES, MAX_LENGTH = 64, 300

_USUAL_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[a-z0-9_.-]+|\[[0-9a-f:.]+\]")


def origin_of(url: str) -> str | None:
    with suppress(ValueError, KeyError):
        parts = urlsplit(url.strip())
        name, usual = parts.hostname or "", _USUAL_PORTS[parts.scheme]
        host = f"[{name}]" if ":" in name else name.encode("idna").decode()
        if _HOST.fullmatch(host) and parts.username is None:
            return f"{parts.scheme}://{host}" + f":{parts.port}" * (parts.port not in (None, usual))
    return None


def parse_origins(sites: Sequence[str]) -> tuple[str, ...]:
    """A page's address stands for its whole site, since browsers tell no more."""
    if not isinstance(sites, list | tuple) or not all(isinstance(site, str) for site in sites):
        raise TypeError("view_embed takes a list of sites, such as ['https://dash.example']")
    origins = [origin_of(site) if len(site) <= MAX_LENGTH else None for site in sites]
    if not all(origins) or len(origins) > MAX_SITES:
        raise StreamerError(
            f"--view-embed takes up to {MAX_SITES} sites such as https://dash.example or "
            f"http://192.0.2.1:8123, each of at most {MAX_LENGTH} characters, with no * or password"
        )
    return tuple(filter(None, origins))
