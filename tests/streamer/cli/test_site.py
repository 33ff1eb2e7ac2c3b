import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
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


def write_site(folder, receiver, top, *names):
    """The cameras named busy and quiet have a source."""
    for name, frames in ("busy", hungry()[:50]), ("quiet", hungry()[:1]):
        video = b"".join(b"FRAME\n" + pixels(frame) for frame in frames)
        (folder / f"{name}.y4m").write_bytes(b"YUV4MPEG2 W160 H96 F25:1\n" + video)
    cameras = "".join(f'[camera.{name}]\nsource = "{name}.y4m"\n' for name in names)
    (folder / "site.toml").write_text(f'receiver = "{receiver.address}"\n{top}\n{cameras}')


@contextmanager
def running_site(folder):
    """In a process group of its own. What it says goes to errors.txt."""
    command = [sys.executable, "-m", "streamer", "site", "site.toml"]
    with (
        (folder / "errors.txt").open("w") as errors,
        subprocess.Popen(command, cwd=folder, stderr=errors, process_group=0) as site,
    ):
        try:
            yield site
        finally:
            if site.poll() is None:
                os.killpg(site.pid, signal.SIGKILL)


def said(folder):
    return (folder / "errors.txt").read_text()


def frames_of(receiver, name):
    figures = receiver.statistics().get(name)
    return figures.frames if figures and figures.connected else 0


def camera_of(site):
    """The process ID of a site's only camera."""
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_ours = os.getpgid(int(folder.name)) == site.pid
            if is_ours and b"spawn_main" in (folder / "cmdline").read_bytes():
                return int(folder.name)
    raise AssertionError("the site has no camera")


def test_cameras_keep_to_one_cap_and_one_plan_and_a_dead_one_disturbs_no_other(tmp_path, cache):
    """How they share the cap is tested in virtual time, with the supervisor."""
    with Receiver("127.0.0.1:0") as receiver:
        top = 'bitrate = "60k"\ndata-plan = "1T/month"\nloop = true\nquality = 60'
        write_site(tmp_path, receiver, top, "busy", "quiet", "dead")
        began = time.monotonic()
        with running_site(tmp_path) as site:
            until(lambda: "'dead' has failed" in said(tmp_path))
            for name in "busy", "quiet":
                enough = frames_of(receiver, name) + 20
                until(lambda name=name, enough=enough: frames_of(receiver, name) > enough)
            figures, seconds = receiver.statistics(), time.monotonic() - began
            site.terminate()
            assert site.wait(60) == 0 and "Traceback" not in said(tmp_path)
    sent = figures["busy"].wire_bytes + figures["quiet"].wire_bytes
    assert 8 * sent < 66e3 * seconds  # A slow machine only sends less.
    (account,) = cache.glob("plan-*.json")
    assert json.loads(account.read_text())["used"] > sent and figures["busy"].plan_bytes == 1e12


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="it finds the camera through /proc")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=lambda each: each.name)
def test_a_sites_only_camera_is_started_again_after_it_is_killed(tmp_path, number):
    with Receiver("127.0.0.1:0") as receiver:
        write_site(tmp_path, receiver, "loop = true", "quiet")
        with running_site(tmp_path) as site:
            until(lambda: frames_of(receiver, "quiet"))
            os.kill(camera_of(site), number)
            news = f"'quiet' was stopped by {number.name}, and is tried again in 5 s\n"
            until(lambda: news in said(tmp_path))
            until(lambda: "'quiet': connected" in said(tmp_path).partition(news)[2])
            site.terminate()
            assert site.wait(60) == 0
    assert said(tmp_path).count("tried again") == 1 and "Traceback" not in said(tmp_path)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda each: each.name)
def test_a_signal_to_the_whole_group_ends_the_cameras_cleanly_and_quietly(tmp_path, number):
    with Receiver("127.0.0.1:0") as receiver:
        write_site(tmp_path, receiver, "loop = true", "busy", "quiet")
        with running_site(tmp_path) as site:
            until(lambda: frames_of(receiver, "busy") and frames_of(receiver, "quiet"))
            os.killpg(site.pid, number)
            assert site.wait(60) == 0
    assert not re.search("tried again|error|Traceback", said(tmp_path))


@pytest.mark.parametrize(("names", "status"), [(["quiet"], 0), (["quiet", "dead"], 1)])
def test_a_site_exits_when_its_sources_have_ended_or_failed(tmp_path, names, status):
    with Receiver("127.0.0.1:0") as receiver:
        write_site(tmp_path, receiver, "", *names)
        with running_site(tmp_path) as site:
            assert site.wait(60) == status
    assert ("no camera is running: 'dead' failed" in said(tmp_path)) == bool(status)
    assert not re.search("'quiet'.*tried again", said(tmp_path))
