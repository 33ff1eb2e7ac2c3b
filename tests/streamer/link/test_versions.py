"""The bytes that every release must keep, and what users are told when two ends differ.

The derived values were worked out with the openssl command.
"""

from dataclasses import replace

import pytest
from ends import FRAMES, PATIENCE, deliver, dial, listen, until

from codec import CodecError
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.link.transport import quic_settings
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.close_reasons import Reason
from streamer.link.transport.keys import Key, parse_key
from streamer.link.transport.knock import COME_IN, KNOCK
from streamer.link.wire.control import ControlReader, End, Hello, Welcome, pack_control

KEY = "000102030405060708090a0b0c0d0e0f"
TOKEN = "824142dec583fcbb905db7399b4721bf"
PIN = "d89b49396044c58e0269736522cad314fa71959cd3ea6253ac563c6c67b721bb"


def test_names_and_numbers():
    assert quic_settings.ALPN == "fractal-streamer/1"
    assert (KNOCK.hex(" "), COME_IN.hex(" ")) == ("00 66 73 76 3f", "00 66 73 76 21")
    codes = [Reason(code).name for code in range(6)]
    assert codes == ["LEAVING", "ENDED", "WRONG_KEY", "REPLACED", "REFUSED", "VIOLATION"]


def test_a_camera_key():
    text = f"camera1.caf%C3%A9%20no.1.{TOKEN}{PIN}"
    assert parse_key(KEY, "test").camera("café no.1").export() == text
    assert parse_key(text, "test") == Key(bytes(range(16))).camera("café no.1")


@pytest.mark.parametrize(
    ("message", "line"),
    [
        (
            Hello("é", b"\1", b"\2", b"\3", (b"\4", b"\xab")),
            rb'{"type":"hello","name":"\u00e9","token":"01","stream":"02","base":"03",'
            rb'"checkpoints":["04","ab"]}',
        ),
        (
            Welcome(b"\1", b"\2", b"\3"),
            b'{"type":"welcome","session":"01","base":"02","checkpoint":"03"}',
        ),
        (Welcome(b"\1"), b'{"type":"welcome","session":"01"}'),
        (
            Welcome(b"\1", tools=255, resizes=True),
            b'{"type":"welcome","session":"01","tools":255,"resizes":true}',
        ),
        (End(), b'{"type":"end"}'),
    ],
)
def test_control_messages(message, line):
    assert pack_control(message) == line + b"\n"
    assert ControlReader().feed(line + b"\n") == [message]


def test_a_cache_entry_is_read_and_a_later_kind_is_left_alone(tmp_path):
    digest = "4ed80111f2ef8c26d415a19f5df7b97a"
    name = f"4db330e1483e08f1-7-{digest}"
    (tmp_path / f"{name}.1").write_bytes(
        bytes.fromhex("020200 28b52ffd24063100000102030405069cd0e845")
    )
    (later := tmp_path / f"{name}.2").write_text("of a later version")
    with CheckpointCache(tmp_path, "sender", bytes.fromhex(PIN), "yard", limit=100) as shelf:
        picture = shelf.load([bytes.fromhex(digest)]).picture
        shelf.save(FRAMES[0])
    planes = [plane.tolist() for plane in (picture.y, picture.u, picture.v)]
    assert planes == [[[1, 2], [3, 4]], [[5]], [[6]]]
    assert list(tmp_path.iterdir()) == [later]


@pytest.mark.parametrize("text", ["camera2.yard.00", "KEY2.00", "camera10.a"])
def test_a_later_kind_of_key_asks_for_an_upgrade(text):
    with pytest.raises(StreamerError, match="the file holds a later kind of key: upgrade"):
        parse_key(text, "the file")


def speak(monkeypatch, *versions):
    """As senders do from now on."""
    names = [f"fractal-streamer/{version}" for version in versions]
    settings = replace(quic_settings.configure(), alpn_protocols=names)
    monkeypatch.setattr("streamer.link.transport.call.configure", lambda: settings)


def test_ends_with_no_version_in_common_both_say_so(monkeypatch):
    speak(monkeypatch, 2)
    with listen({}, notify=(log := []).append) as listener, dial(listener.address) as dialer:
        with pytest.raises(StreamerError, match="another version of the link: upgrade the older"):
            deliver(dialer, FRAMES[0])
        until(lambda: log)
    assert "another version of the link" in log[0]


@pytest.mark.parametrize(
    ("offered", "used"), [(0, 29), (32, 61), (255, 253), (511, 509), (1023, 1005), (0xFFFF, 4077)]
)
def test_a_sender_uses_only_the_tools_of_the_welcome(monkeypatch, offered, used):
    def decode(decoder, packet, real=OpenDecoder.decode):
        frame = real(decoder, packet)
        seen.add(decoder.stream.tools)
        return frame

    seen = set()
    monkeypatch.setattr(OpenDecoder, "decode", decode)
    monkeypatch.setattr("streamer.link.transport.listener.ALL_TOOLS", offered)
    with listen({}) as listener, dial(listener.address) as dialer:
        deliver(dialer, FRAMES[0])
    assert seen == {used}


def test_a_later_sender_can_fall_back(monkeypatch):
    speak(monkeypatch, 2, 1)
    with listen(albums := {}) as listener, dial(listener.address) as dialer:
        deliver(dialer, FRAMES[0])
    assert len(albums["yard"].frames) == 1


def test_a_running_sender_outlasts_a_receiver_of_another_version(monkeypatch):
    monkeypatch.setattr("streamer.link.transport.dialer.REBUFFED_INTERVAL", 0.5)
    with listen({}) as first, dial(first.address, notify=(said := []).append) as dialer:
        deliver(dialer, FRAMES[0])
        speak(monkeypatch, 0)
        first.stop()
        first.wait(PATIENCE)
        with listen({}, first.address.port):
            until(lambda: "another version" in said[-1])
            speak(monkeypatch, 1)
            deliver(dialer, FRAMES[1])


def test_a_stream_that_the_receiver_cannot_decode_is_explained_at_both_ends(monkeypatch):
    def decode(decoder, packet):
        raise CodecError("it uses a later tool")

    monkeypatch.setattr(OpenDecoder, "decode", decode)
    with listen({}, notify=(log := []).append) as listener, dial(listener.address) as dialer:
        with pytest.raises(StreamerError, match="same version at both ends"):
            deliver(dialer, FRAMES[0])
        until(lambda: "'yard' sent what cannot be decoded: it uses a later tool" in log)
