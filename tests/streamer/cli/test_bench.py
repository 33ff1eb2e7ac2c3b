import csv
import json
from pathlib import Path

import pytest
import typer
from ends import KEY, until
from footage import pixels

from streamer import Receiver
from streamer.cli.bench import parse_delay, parse_loss
from streamer.media.scene import generated_scene

FRAMES = generated_scene(160, 96, 15)
Y4M = b"YUV4MPEG2 W160 H96 F25:1\n" + b"".join(b"FRAME\n" + pixels(frame) for frame in FRAMES)


@pytest.fixture
def bench(run_streamer, tmp_path):
    (tmp_path / "in.y4m").write_bytes(Y4M)
    return lambda arguments, **options: run_streamer("bench", *arguments.split(), **options)


def test_each_profile_is_measured_and_written_in_every_format(bench, tmp_path, cache):
    outputs = "-o a.json -o a.CSV -o a.html"
    result = bench(f"in.y4m --seconds 0.4 --profile clean --profile WiFi --loss 0 {outputs}")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count(b"waiting and coding") == 2
    clean, wifi = json.loads((tmp_path / "a.json").read_text())
    assert (clean["video"], clean["width"], clean["frames"]) == ("in.y4m", 160, 10)
    assert (wifi["link_kbps"], wifi["link_loss"]) == (10_000, 0)
    assert 30 < clean["psnr_db"] < 60
    rows = csv.DictReader((tmp_path / "a.CSV").read_text().splitlines())
    assert [row["profile"] for row in rows] == ["clean", "custom wifi"]
    assert (tmp_path / "a.html").read_text().count("<section") == 2
    assert not cache.exists()


def test_a_pipe_at_half_size_over_a_link_of_ones_own(bench):
    result = bench("- --half-size --delay 40ms --link-rate 500k --no-compare --json", stdin=Y4M)
    (figures,) = json.loads(result.stdout)
    assert (figures["profile"], figures["width"], figures["frames"]) == ("custom", 160, 15)
    assert figures["all_frames_p50_ms"] > 40
    assert figures["psnr_db"] > 24
    assert (figures["x264_kbps"], figures["verdict"]) == (None, None)


def test_a_trace_and_an_outage_hold_pictures_up(bench, tmp_path):
    (tmp_path / "trace").write_text("\n".join(map(str, range(10, 1001, 10))))
    options = "--trace trace --jitter 10ms --outage 0.4s,0.8s --no-compare --json"
    (figures,) = json.loads(bench(f"in.y4m {options}").stdout)
    assert figures["link_kbps"] == 1200
    assert figures["seconds"] > 1.2


@pytest.mark.parametrize("budget", ["", "--latency 300ms"])
def test_a_real_receiver_is_measured_by_what_it_confirms(bench, monkeypatch, budget):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    with Receiver("127.0.0.1:0") as receiver:
        result = bench(f"in.y4m --to {receiver.address} {budget} --json -o a.html")
        until(lambda: not receiver.statistics()["bench"].connected)
        frames = receiver.statistics()["bench"].frames
    (figures,) = json.loads(result.stdout)
    assert figures["frames_shown"] == frames
    assert figures["latency_p50_ms"] > (270 if budget else 0)
    assert figures["psnr_db"] == pytest.approx(figures["x264_psnr_db"], abs=0.1)
    assert figures["link_delay_ms"] is figures["decoding_p50_ms"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.y4m -o old.html", "already exists"),
        ("in.y4m -o absent/a.csv", "cannot write"),
        ("in.y4m -o a.txt", ".html, .csv or .json"),
        ("in.y4m -o a.csv -o ./a.csv", "twice"),
        ("old.html -o old.html --overwrite", "is the input"),
        ("in.y4m absent.mp4 -o old.html --overwrite", "absent.mp4"),
        ("in.y4m --profile pigeon", "satellite"),
        ("in.y4m --link-rate 5k", "10k"),
        ("in.y4m --seconds 0", "more than 0"),
        ("in.y4m --trace old.html", "line 1"),
        ("in.y4m --trace-skip 3s", "needs it"),
        ("in.y4m --outage 3s", "10s,3s"),
        ("in.y4m --latency 500", "needs a unit"),
        ("in.y4m --to 127.0.0.1:9 --loss 1%", "cannot be emulated"),
    ],
)
def test_mistakes_are_found_before_any_run(bench, tmp_path, arguments, cause):
    (tmp_path / "old.html").write_text("mine")
    result = bench(arguments)
    assert (bool(result.returncode), result.stdout) == (True, b"")
    assert cause in result.stderr.decode()
    assert b"Traceback" not in result.stderr
    assert (tmp_path / "old.html").read_text() == "mine"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_spares_the_other_outputs(bench, tmp_path):
    (tmp_path / "full.html").symlink_to("/dev/full")
    result = bench("in.y4m --seconds 0.01 -o full.html -o a.json")
    assert (result.returncode, b"No space" in result.stderr) == (1, True)
    (figures,) = json.loads((tmp_path / "a.json").read_text())
    assert (figures["frames"], figures["latency_p50_ms"]) == (1, None)


def test_delay_and_loss_are_read_as_people_write_them():
    assert list(map(parse_delay, ["50", "50 MS", ".05s", "0"])) == [0.05, 0.05, 0.05, 0]
    assert list(map(parse_loss, ["5%", "0.5 %", "0"])) == [0.05, 0.005, 0]


@pytest.mark.parametrize("parse", [parse_delay, parse_loss])
@pytest.mark.parametrize("text", ["", "0.3", "-1", "nan", "9s", "80%"])
def test_what_is_ambiguous_or_out_of_range_is_refused(parse, text):
    with pytest.raises(typer.BadParameter):
        parse(text)
