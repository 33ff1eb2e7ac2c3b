import hashlib
import hmac
from datetime import UTC, datetime
from pathlib import Path

import pytest

from streamer.errors import StreamerError
from streamer.link.transport.keys import Key, load_key, load_receiver_key, parse_key, pin_of

KEY = Key(bytes(range(16)))


def hkdf(label):
    """RFC 5869 for one block of output, with no salt."""
    extracted = hmac.digest(bytes(32), KEY.secret, hashlib.sha256)
    return hmac.digest(extracted, b"fractal-streamer 1 " + label + b"\x01", hashlib.sha256)


def test_derivations_are_the_documented_ones():
    assert KEY.camera("yard").token == hkdf(b"token yard")[:16]
    assert KEY.private_key().private_bytes_raw() == hkdf(b"certificate")


def test_the_certificate_matches_the_pin_at_any_date():
    certificate = KEY.certificate()
    assert pin_of(certificate) == KEY.camera("yard").pin != Key.generate().camera("yard").pin
    assert certificate.not_valid_before_utc < datetime(1970, 1, 1, tzinfo=UTC)
    assert certificate.not_valid_after_utc.year == 9999


def test_a_token_proves_one_name_to_one_receiver():
    token = KEY.camera("yard").token
    assert KEY.admits("yard", token)
    assert not KEY.admits("gate", token)
    assert not KEY.admits("yard", b"")
    assert not Key.generate().admits("yard", token)


@pytest.mark.parametrize("name", ["yard", "front door", "a.b/c%20", "庭", "'quoted'"])
def test_camera_keys_round_trip_and_hide_the_secret(name):
    text = KEY.camera(name).export()
    assert parse_key(text, "test") == KEY.camera(name)
    assert KEY.export() not in text
    with pytest.raises(StreamerError, match="not of 'other'"):
        parse_key(text, "test").camera("other")


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\x1b[2J", "x" * 65, "\udcff"])
def test_bad_names_are_refused(name):
    with pytest.raises(StreamerError, match="name must be"):
        KEY.camera(name)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_key_files_as_editors_save_them(tmp_path, encoding):
    path = tmp_path / "key"
    path.write_bytes(f"# the barn\r\n {KEY.export().upper()} # gate\r\n\r\n".encode(encoding))
    assert load_key(path) == KEY


@pytest.mark.parametrize("form", ["{}\r\n", "export STREAMER_KEY='{}'", "\u201c{}\u201d\u200b"])
def test_camera_keys_as_people_paste_them(form):
    key = KEY.camera("YARD")
    assert parse_key(form.format(key.export().upper()), "test") == key


def test_errors_name_the_cause_and_not_the_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export()[:-1])
    with pytest.raises(StreamerError, match="STREAMER_KEY does not hold a key") as caught:
        load_key()
    assert KEY.export()[:8] not in str(caught.value)
    with pytest.raises(StreamerError, match="No such file"):
        load_key(tmp_path / "absent")
    with pytest.raises(StreamerError, match="not the name of its file") as caught:
        load_key(Path(KEY.export()))
    assert KEY.export()[:8] not in str(caught.value)
    monkeypatch.setenv("STREAMER_KEY", KEY.camera("yard").export())
    with pytest.raises(StreamerError, match="can only send"):
        load_receiver_key()
