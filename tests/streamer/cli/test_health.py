"""What goes wrong at a camera's own process reaches the receiver."""

import pytest
from cameras import still
from ends import KEY, until
from visitors import next_event, stay_empty
from webhook import Webhook

from streamer import Receiver, Sender

SITE = """
receiver = "{receiver}"
[camera.locked]
source = "http://admin:hunter2@{locked}/video?key=hunter2"
[camera.busy]
source = "http://admin:hunter2@{busy}/video"
[camera.cardless]
source = "yard.jpg"
loop = true
keep = "yard.jpg/card"
max-age = "7d"
"""


def test_a_sites_three_faults_all_arrive_and_take_no_output(start, tmp_path):
    (tmp_path / "yard.jpg").write_bytes(still(90))
    with (
        Webhook(401) as locked,
        Webhook(503) as busy,
        Receiver(
            "127.0.0.1:0", key=KEY.export(), once=True, outputs=[tmp_path / "a.fsv"]
        ) as receiver,
    ):
        places = {"receiver": receiver.address, "locked": locked.address, "busy": busy.address}
        (tmp_path / "site.toml").write_text(SITE.format(**places))
        site = start("site site.toml")
        events = [next_event(receiver, "fault") for _ in range(3)]
        texts = {event.name: event.text for event in events}
        cameras = receiver.statistics()
        until((tmp_path / "a.fsv").exists)
        site.terminate()
        site.communicate(timeout=60)
    assert "401" in texts["locked"] and "5XX" in texts["busy"] and "card" in texts["cardless"]
    assert "hunter2" not in str(texts) and all(each.needs_attention for each in cameras.values())
    assert cameras["busy"].connected and list(cameras["cardless"].faults) == ["card"]


def test_a_sender_with_no_picture_displaces_no_working_one_and_a_typo_is_no_camera(start):
    with (
        Webhook(401) as locked,
        Receiver("127.0.0.1:0", key=KEY.export()) as receiver,
        Sender(receiver.address, key=KEY.export(), name="gate") as working,
    ):
        stay_empty(working)
        failing = [
            start(f"send http://{locked.address}/ {receiver.address} --name gate"),
            start(f"send misspelt.mp4 {receiver.address} --name typo"),
        ]
        while any(each.poll() is None for each in failing):
            stay_empty(working)
        working.flush(20)
        assert [each.returncode for each in failing] == [1, 1]
        assert {name: each.faults for name, each in receiver.statistics().items()} == {"gate": {}}


@pytest.mark.parametrize("age", ["30", "6m", "1s", "99999999d", "soon"])
def test_an_age_that_could_be_misread_is_refused(start, age):
    process = start(f"receive -o a.fsv --segment 1m --max-age {age}")
    assert repr(age).encode() in process.communicate(timeout=60)[1] and process.returncode == 2
