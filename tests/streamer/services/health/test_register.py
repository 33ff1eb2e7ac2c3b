import json

import pytest

from streamer.link.wire.records import RateRequest
from streamer.services.health.register import Register, Remembered

GATE = {"gate": Remembered(1.9e9, True, {"card": "it is full"}, RateRequest(5e4, None, 2))}


def test_its_file_has_the_documented_form(tmp_path):
    with Register(tmp_path, b"pin", 1, pytest.fail) as register:
        register.save(GATE)
    (path,) = tmp_path.glob("cameras1-*.json")
    fields = {"heard_at": 1.9e9, "is_online": True, "faults": {"card": "it is full"}}
    assert json.loads(path.read_text()) == {"cameras": {"gate": fields | {"rate": [5e4, None, 2]}}}


def test_it_follows_its_key_to_another_port_but_two_that_run_at_once_keep_their_own(tmp_path):
    with Register(tmp_path, b"pin", 1, pytest.fail) as first:
        first.save(GATE)
        with Register(tmp_path, b"pin", 2, pytest.fail) as second:
            second.save({})
    for pin, port, cameras in (b"pin", 2, {}), (b"pin", 3, GATE), (b"other", 1, {}):
        with Register(tmp_path, pin, port, pytest.fail) as register:
            assert register.read() == cameras


@pytest.mark.parametrize("data", [b"", b"\xff", b"[]", b'{"cameras": {"a": {"heard_at": "x"}}}'])
def test_a_damaged_file_is_one_warning(tmp_path, data):
    with Register(tmp_path, b"pin", 1, pytest.fail) as register:
        register.save(GATE)
    next(tmp_path.glob("*.json")).write_bytes(data)
    with Register(tmp_path, b"pin", 1, (said := []).append) as register:
        assert register.read() == {} and len(said) == 1


def test_a_folder_that_cannot_be_written_is_one_warning(tmp_path):
    (tmp_path / "file").touch()
    with Register(tmp_path / "file/state", b"pin", 1, (said := []).append) as register:
        register.read()
        register.save(GATE)
    assert len(said) == 1 and "STREAMER_STATE" in said[0]
