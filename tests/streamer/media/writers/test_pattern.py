from datetime import datetime
from itertools import product
from pathlib import Path
from urllib.parse import unquote

import pytest

from streamer.errors import StreamerError
from streamer.media.writers.pattern import PathPattern, UrlPattern, escape_name, is_url

WHEN = datetime(2031, 2, 3, 4, 5, 6)


@pytest.mark.parametrize(
    ("pattern", "name", "path"),
    [
        ("rec/{name}/%Y%m%d-%H%M%S.fsv", "yard", "rec/yard/20310203-040506.fsv"),
        ("100%.mp4", "yard", "100%.mp4"),
        ("50% off/9%%d.mp4", "yard", "50% off/9%d.mp4"),
        ("a%%b/%H.mp4", "yard", "a%b/04.mp4"),
        ("{name}.fsv", "двор-1.east", "двор-1.east.fsv"),
        ("{name}/a.fsv", "..", "%2E%2E/a.fsv"),
        ("{name}.fsv", "/etc/x", "%2Fetc%2Fx.fsv"),
        ("{name}.fsv", "%Y{name}", "%25Y%7Bname%7D.fsv"),
        ("{name}.fsv", "-a~0002", "%2Da%7E0002.fsv"),
        ("~/{name}.fsv", "~", Path.home() / "%7E.fsv"),
    ],
)
def test_paths(pattern, name, path):
    assert PathPattern(pattern).expand(name, WHEN) == Path(path)


def test_every_name_can_be_read_back_and_is_one_visible_part_of_a_path():
    for size in (1, 2, 3):
        for name in map("".join, product("./\\%2Eé- ~", repeat=size)):
            escaped = escape_name(name)
            assert unquote(escaped) == name
            assert escaped[0] not in ".-" and not set(escaped) & set("/\\ ~")


@pytest.mark.parametrize("pattern", ["{camera}.fsv", "{Name}.fsv", "{name.fsv", "{name}/../a.fsv"])
def test_mistaken_paths(pattern):
    with pytest.raises(StreamerError, match="cannot use"):
        PathPattern(pattern)


def test_a_url_keeps_its_escapes_and_its_password():
    pattern = UrlPattern("RTSP://me:p%Y@w@[::1]:8554/%d0%b0/{name}-%H?key=k")
    assert pattern.label == "rtsp://[::1]:8554"
    assert pattern.expand("é?@", WHEN) == "rtsp://me:p%Y@w@[::1]:8554/%d0%b0/%C3%A9%3F%40-04?key=k"


@pytest.mark.parametrize(
    "url",
    [
        "http://me:secret@host/a.mp4",
        "rtsp:/me:secret@host/a",
        "rtsp://me:se/secret@host/a",
        "rtsp://me:secret/a",
        "rtmp://{name}/live/secret",
        "rtmp://host/{camera}/secret",
        "rtmp://host/live/secret key",
        "rtmp:///secret",
    ],
)
def test_mistaken_urls_are_refused_without_their_secrets(url):
    assert is_url(url)
    with pytest.raises(StreamerError) as refusal:
        UrlPattern(url)
    assert "secret" not in str(refusal.value)
