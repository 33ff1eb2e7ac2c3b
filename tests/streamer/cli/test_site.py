import json
import re
from pathlib import Path

import pytest
from ends import KEY, until
from footage import pixels
from simulation import hungry

from streamer import Receiver, StreamerError
from streamer.cli.site_file import check_site
from streamer.site.document import parse_site

HEAD = (
    'receiver = "a.example"\nbitrate = "400k"\n\n[camera.gate]\nsource = "a.mp4"\n\n[camera.yard]\n'
)


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    monkeypatch.setenv("GATE_PASSWORD", "hunter2")


def checked(text):
    return check_site(*parse_site(text, "farm.toml"))


def test_a_camera_takes_the_options_of_send_and_those_at_the_top():
    own = """source = "rtsp://a:${GATE_PASSWORD}@b/$${c}"
        size = [640, 360]
        quality = 40
        half_size = true
        ignore = [[0, 0, 8, 8], "1,2,3,4"]
        private = [0, 1, 2, 3]
        source-option = {framerate = 5}"""
    site = checked('data-plan = "5G/month"\nquality = 50\nlatency = "1s"\n' + HEAD + own)
    gate, yard = site.jobs
    assert (site.bitrate, site.plan.size, gate.settings.plan) == (400e3, 5e9, None)
    assert (gate.key.name, gate.settings.quality, gate.settings.latency) == ("gate", 50, 1)
    assert (yard.source, yard.source_options) == ("rtsp://a:hunter2@b/${c}", {"framerate": "5"})
    settings = yard.settings
    assert (settings.size, settings.quality, settings.half_size) == ((640, 360), 40, True)
    assert (settings.ignore, settings.private) == (((0, 0, 8, 8), (1, 2, 3, 4)), ((0, 1, 2, 3),))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (HEAD + 'source = "b"\nbitrat = 5', "line 9: unknown key 'bitrat': did you mean bitrate?"),
        (HEAD + 'source = "b"\nbitrate = "fast"', "line 9: bitrate: 'fast' is not a bitrate"),
        (HEAD + 'source = "b"\nbitrate = 300k', "line 9: .* text needs straight quotes"),
        (HEAD + 'source = "b"\nloop = "yes"', "line 9: loop takes true or false"),
        (HEAD + 'source = "b"\nsource = "c"', "line 9: this key is given twice"),
        (HEAD + 'source = "${NO_SUCH}"', "line 8: source needs the environment variable NO_SUCH"),
        (HEAD + 'source =\xa0"b"', "line 8: .* special space, U.00A0, in column 9"),
        ("```toml\n" + HEAD, "line 1: remove this line of Markdown"),
        ('data-plan = "${GATE_PASSWORD}"\n' + HEAD + 'source = "b"', r"'\${GATE_PASSWORD}' is not"),
        (HEAD + 'source = "b"\nsize = "${GATE_PASSWORD}"', r"line 9: size: '\${GATE_PASSWORD}'"),
        (HEAD + 'source = "-"', "line 8: a site cannot read standard input"),
        (HEAD + "fps = 5", "line 7: this camera has no source"),
        (HEAD + 'source = "b"\nname = "gate"', "line 7: there are two cameras named 'gate'"),
        (HEAD.replace("400k", "15k") + 'source = "b"', "line 2: 2 cameras need 10k each"),
        (
            HEAD.replace("camera.", "cameras."),
            "line 4: unknown table 'cameras': did you mean camera",
        ),
        ('receiver = "a"', "each camera needs a table of its own"),
        ("".join(f"[camera.c{n}]\n" for n in range(65)), "the limit is 64"),
    ],
)
def test_an_error_names_its_line(text, error):
    with pytest.raises(StreamerError, match=f"^farm.toml.*{error}"):
        checked(text)


def test_the_manuals_example_is_sound(run_streamer, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/site.md").read_text()
    (tmp_path / "farm.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1], "utf-16")
    (tmp_path / "link.key").write_text(KEY.export())
    result = run_streamer("site", "farm.toml", "--check")
    assert result.returncode == 0 and b"hunter2" not in result.stderr, result.stderr


def test_cameras_share_one_cap_and_one_plan_and_a_dead_one_disturbs_no_other(
    start, tmp_path, cache
):
    for name, frames in ("busy", hungry()[:50]), ("quiet", hungry()[:1]):
        video = b"".join(b"FRAME\n" + pixels(frame) for frame in frames)
        (tmp_path / f"{name}.y4m").write_bytes(b"YUV4MPEG2 W160 H96 F25:1\n" + video)
    cameras = "".join(f'[camera.{n}]\nsource = "{n}.y4m"\n' for n in ("busy", "quiet", "dead"))
    with Receiver("127.0.0.1:0") as receiver:
        top = f'receiver = "{receiver.address}"\nbitrate = "150k"\ndata-plan = "1T/month"\n'
        (tmp_path / "site.toml").write_text(top + "loop = true\nquality = 60\n" + cameras)
        site = start("site site.toml")

        def sample(seconds):
            until(lambda: {"busy", "quiet"} <= receiver.statistics().keys())
            until(lambda: receiver.statistics()["busy"].seconds > seconds)
            return receiver.statistics()

        # The quiet camera first sharpens its picture, for longer on a slow machine.
        after = sample(4)
        for _ in range(6):
            before, after = after, sample(after["busy"].seconds + 3)
            seconds = after["busy"].seconds - before["busy"].seconds
            busy, quiet = (
                (after[n].wire_bytes - before[n].wire_bytes) * 8 / seconds
                for n in ("busy", "quiet")
            )
            assert busy + quiet < 165e3
            if busy > 80e3:
                break
        site.terminate()
        errors = site.communicate(timeout=60)[1].decode()
    assert busy > 80e3 and quiet > 0 and after["quiet"].frames > before["quiet"].frames
    assert site.returncode == 0 and "'dead' has failed" in errors and "Traceback" not in errors
    (account,) = cache.glob("plan-*.json")
    used = json.loads(account.read_text())["used"]
    assert (
        used > after["busy"].wire_bytes + after["quiet"].wire_bytes
        and after["busy"].plan_bytes == 1e12
    )
