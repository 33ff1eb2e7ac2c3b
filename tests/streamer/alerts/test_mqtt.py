"""Against mosquitto, on loopback."""

import getpass
import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from ends import KEY, until
from paho.mqtt.client import CallbackAPIVersion, Client
from visitors import stay_empty, visit

from streamer import Receiver, Sender
from streamer.alerts.home_assistant import Topics

HOSTILE = "a/+/# {{ states }} é"


class Mosquitto:
    def __init__(self, folder):
        search = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
        if not (program := shutil.which("mosquitto", path=search)):
            (pytest.fail if os.environ.get("REQUIRE_BROKER") else pytest.skip)("no mosquitto")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        passwords, config = folder / "passwords", folder / "mosquitto.conf"
        subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "me", "s3/cret"], check=True)
        lines = f"listener {self.port} 127.0.0.1", f"password_file {passwords}"
        config.write_text("\n".join([*lines, f"user {getpass.getuser()}", ""]))
        self._command, self.url = (
            [program, "-c", config],
            f"mqtt://me:s3%2Fcret@127.0.0.1:{self.port}",
        )

    @contextmanager
    def running(self):
        """Gives the last payload of each topic, as a subscriber sees it."""
        seen, client = {}, Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set("me", "s3/cret")
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = lambda _, __, message: seen.update({message.topic: message.payload})

        def connects():
            with suppress(OSError):
                return client.connect("127.0.0.1", self.port) == 0

        with subprocess.Popen(self._command, stderr=subprocess.DEVNULL) as process:
            try:
                until(connects)
                client.loop_start()
                yield seen
            finally:
                client.disconnect()
                client.loop_stop()
                process.kill()


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    monkeypatch.setattr("streamer.alerts.mqtt.SPACING", {"picture": 30})
    monkeypatch.setattr("streamer.alerts.mqtt.LAST_RETRY", 0.1)
    monkeypatch.setattr("streamer.receiver.alerts.MOTION_HOLD", 1)
    return Mosquitto(tmp_path)


def entities(seen, name):
    """Each one's value, found as Home Assistant finds it."""
    configs = (
        json.loads(each)
        for topic, each in seen.copy().items()
        if each and topic.endswith("/config")
    )
    return {
        config["name"]: seen.get(config.get("state_topic") or config["image_topic"])
        for config in configs
        if config["device"]["name"] == name and seen.get(config["availability_topic"]) == b"online"
    }


def test_a_camera_appears_with_its_motion_picture_health_and_data_until_it_is_forgotten(
    broker, tmp_path
):
    (tmp_path / "file").touch()
    with broker.running() as seen, Receiver("127.0.0.1:0", mqtt=broker.url) as receiver:
        with Sender(receiver.address, name=HOSTILE, keep=tmp_path / "file/card") as sender:
            visit(sender)
            until(lambda: entities(seen, HOSTILE).get("Motion") == b"ON")
            assert entities(seen, HOSTILE)["Last visitor"].startswith(b"\xff\xd8")
            until(lambda: entities(seen, HOSTILE)["Motion"] == b"OFF")
            now = entities(seen, HOSTILE)
            assert (now["Connected"], now["Needs attention"]) == (b"ON", b"ON")
            assert now["Health"].startswith(b"card: cannot write") and int(now["Data used"]) > 5000
            (event,) = (json.loads(seen[topic]) for topic in seen if topic.endswith("/event"))
            assert (event["kind"], event["name"], event["late"]) == ("motion", HOSTILE, False)
        until(lambda: entities(seen, HOSTILE)["Connected"] == b"OFF")
        receiver.forget(HOSTILE)
        until(
            lambda: (
                {topic.split("/")[-1] for topic, each in seen.copy().items() if each}
                == {"status", "event"}
            )
        )


def test_a_broker_that_is_down_is_reported_once_and_is_told_all_when_it_comes(broker, caplog):
    with (
        Receiver("127.0.0.1:0", mqtt=broker.url) as receiver,
        Sender(receiver.address, name="gate") as sender,
    ):
        stay_empty(sender)
        assert receiver.read_event(20).kind == "online"
        for is_last in False, True:
            with broker.running() as seen:
                until(lambda: entities(seen, "gate").get("Health") == b"ok")
                if is_last:
                    receiver.close()
                    until(lambda: not entities(seen, "gate"))
                    sender._abandon()
    assert caplog.text.count("cannot use the MQTT broker") == 1 and "cret" not in caplog.text


def test_a_wrong_password_is_named(broker, caplog):
    with broker.running(), Receiver("127.0.0.1:0", mqtt=broker.url.replace("cret", "cred")):
        until(lambda: "it refuses: not authorized" in caplog.text)


def test_no_two_names_share_a_topic():
    names = "gate", "Gate", "ga te", "ga-te", "ga_te", "門", "庭", "status"
    topics = [topic for name in names for topic in Topics("r").retained(name)]
    assert len(set(topics)) == len(topics)


@pytest.mark.skipif(
    "HOME_ASSISTANT_PYTHON" not in os.environ, reason="scripts/check-home-assistant runs it"
)
def test_home_assistants_own_schemas_take_every_message(broker, tmp_path):
    with (
        broker.running() as seen,
        Receiver("127.0.0.1:0", mqtt=broker.url) as receiver,
        Sender(receiver.address, name=HOSTILE) as one,
        Sender(receiver.address, name="gate") as other,
    ):
        stay_empty(one)
        stay_empty(other)
        until(lambda: len(entities(seen, HOSTILE)) == len(entities(seen, "gate")) == 6)
    configs = {topic: json.loads(seen[topic]) for topic in seen if topic.endswith("/config")}
    command = (
        os.environ["HOME_ASSISTANT_PYTHON"],
        Path(__file__).with_name("home_assistant_schemas.py"),
    )
    assert (
        int(subprocess.check_output(command, input=json.dumps(configs).encode(), cwd=tmp_path))
        == 12
    )
