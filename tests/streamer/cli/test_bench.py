import csv
import json
import shlex
from pathlib import Path

import pytest
import typer
from ends import KEY, until
from footage import pixels

from streamer import Receiver
from streamer.cli.bench_options import parse_delay, parse_loss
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


def test_lists_are_swept_with_a_row_for_each_run_and_each_frame(bench, tmp_path):
    sweep = "--quality 35,45,55 --loss 0%,5% --repeat 2 --seed 7 --seconds 0.2 --peer x265"
    result = bench(f"in.y4m {sweep} -o runs.json -o a.html --frames frames.csv")
    assert result.returncode == 0, result.stderr
    rows = json.loads((tmp_path / "runs.json").read_text())
    wanted = [(loss, q, seed) for loss in (0, 0.05) for q in (35, 45, 55) for seed in (7, 8)]
    assert [(row["link_loss"], row["quality"], row["seed"]) for row in rows] == wanted
    assert all(row["x265_bd_rate"] and row["av1_kbps"] is None for row in rows)
    frames = csv.DictReader((tmp_path / "frames.csv").read_text().splitlines())
    assert [int(row["run"]) for row in frames] == [row["run"] for row in rows for _ in range(5)]
    assert b"run 12 of 12, about" in result.stderr
    assert result.stdout.count(b"BD-rate") == 2 and "±" in result.stdout.decode()
    assert (tmp_path / "a.html").read_text().count("Rate and quality") == 2


def test_a_row_has_the_command_that_repeats_it(bench, run_streamer):
    link = "--profile wifi --link-rate 0.5M --delay 15 --outage 9,1 --queue 1s --seed 3"
    sender = "--size x48 --fps 12.5 --bitrate 80k --latency 0.1s --preset polyadic --half-size"
    (row,) = json.loads(bench(f"in.y4m {link} {sender} --no-compare --json").stdout)
    assert (row["width"], row["height"], row["frames"], row["seconds"]) == (80, 48, 8, 0.64)
    assert row["version"].encode() in run_streamer("--version").stdout
    (again,) = json.loads(run_streamer(*shlex.split(row["command"])[1:], "--json").stdout)
    conditions = [*list(row)[:12], "command", "seed", "fps", "link_queue_ms", "latency_budget_ms"]
    assert [again[name] for name in conditions] == [row[name] for name in conditions]


def test_an_option_given_twice_keeps_the_last_and_names_the_list(bench):
    result = bench("in.y4m --quality 35 -q 55 --seconds 0.1 --no-compare --json")
    assert [row["quality"] for row in json.loads(result.stdout)] == [55]
    assert b"warning" in result.stderr and b"--quality 35,55" in result.stderr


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
    assert (figures["seconds"], figures["run_seconds"] > 1.2) == (0.6, True)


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
    assert figures["x264_latency_p95_ms"] is None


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
        ("in.y4m --quality 35,,55", "'' is not a number"),
        ("in.y4m --bitrate 600,000", "'600' is not between"),
        ("in.y4m --loss 2,5%", "'2' is not a percentage"),
        ("in.y4m --quality 35,45 --loss 0,1% --repeat 251", "1,004 runs, and the most is 1,000"),
        ("in.y4m --peer vp9", "x265, av1"),
        ("in.y4m --peer av1 --no-compare", "leaves out every peer"),
        ("in.y4m --fps 0", "fps must be"),
        ("in.y4m --size 99999", "16384"),
        ("in.y4m --frames a.html", "ends in .csv"),
        ("in.y4m --frames a.csv -o a.csv", "twice"),
        ("--seconds 1h", "120 s at most"),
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
