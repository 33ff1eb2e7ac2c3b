import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scenes import passing_frames, psnr, same, still_frame, texture

from codec import Encoder, Frame, VideoFormat
from codec.analysis.presets import PRESETS
from codec.bitstream.packet import read_header
from codec.open_decoder import OpenDecoder


def round_trip(frames, **options):
    """Yields each packet, its frame and its report, having checked that both ends agree."""
    encoder, decoder = Encoder(**options), OpenDecoder()
    for frame in frames:
        packet = encoder.encode(frame)
        shown = decoder.decode(packet)
        assert same(shown, encoder.picture)
        assert shown.y.shape == frame.y.shape
        yield packet, shown, decoder.report()


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.integers(1, 90), st.integers(1, 70), st.integers(0, 100), st.sampled_from(list(PRESETS)))
@example(1, 1, 55, "default")
@example(1, 70, 0, "default")
@example(33, 17, 100, "fast")
def test_both_ends_agree_at_any_size_and_quality(width, height, quality, preset):
    frames = list(passing_frames(width, height, 4, seed=width))
    results = list(round_trip(frames, quality=quality, preset=preset))
    assert [shown.timestamp for _, shown, _ in results] == [frame.timestamp for frame in frames]


def test_higher_quality_costs_more_and_looks_better():
    frames, sizes, scores = list(passing_frames(160, 96, 8)), [], []
    for quality in (20, 45, 70, 90):
        results = list(round_trip(frames, quality=quality))
        sizes.append(sum(len(packet) for packet, _, _ in results))
        scores.append(min(psnr(getattr(results[-1][1], p), getattr(frames[-1], p)) for p in "yuv"))
    assert sizes == sorted(set(sizes))
    assert scores == sorted(set(scores))
    assert scores[-1] > 46


def test_jumps_between_black_and_white_do_not_overflow():
    rng, base = np.random.default_rng(0), still_frame(96, 96)
    frames = [base]
    for grain in (1, 2, 8, 48):
        y = base.y.copy()
        y[:48, :48] = np.kron(rng.integers(0, 2, (48 // grain,) * 2), np.full((grain,) * 2, 255))
        frames.append(replace(base, y=y))
    for frame, (_, shown, _) in zip(frames, round_trip(frames, quality=95)):
        assert np.abs(shown.y.astype(int) - frame.y).max() <= 8


def test_a_still_scene_costs_only_headers():
    frames = [still_frame(160, 96, timestamp=i / 25) for i in range(60)]
    packets = [packet for packet, _, _ in round_trip(frames)]
    assert all(read_header(packet).unchanged and len(packet) == 6 for packet in packets[-10:])


def test_what_a_passer_by_uncovers_comes_from_the_base():
    pixels = Counter()
    for _, _, report in round_trip(passing_frames(192, 128, 30)):
        pixels.update(report.pixels)
    assert pixels["zero"] > 3 * pixels["motion"] > pixels["background"] > 0


def test_the_base_takes_in_what_stands_still():
    empty = still_frame(256, 192)
    parked, hidden = replace(empty, y=empty.y.copy()), replace(empty, y=empty.y.copy())
    parked.y[20:140, 20:140], hidden.y[24:136, 24:136] = texture(120, 120, 5), 20

    def cost_of_uncovering(frames_parked):
        *_, (packet, _, _) = round_trip([empty, *[parked] * frames_parked, hidden, parked])
        return len(packet)

    assert cost_of_uncovering(60) < 0.75 * cost_of_uncovering(1)


def test_a_shrunk_copy_of_the_base_is_coded_by_fractal_maps():
    scene = still_frame(128, 128)
    scene.y[:, 64:] = 120
    later = replace(scene, y=scene.y.copy())
    later.y[:64, 80:112] = scene.y[:, :64].reshape(64, 2, 32, 2).mean((1, 3))[::-1] * 0.9
    *_, (_, _, report) = round_trip([scene, later], quality=57)
    assert report.blocks["fractal"] >= 4


def test_a_cut_or_a_change_of_size_or_format_starts_a_base():
    first, second = still_frame(160, 96, seed=1), still_frame(160, 96, seed=2)
    second = replace(second, y=255 - second.y[::-1])
    small = still_frame(50, 40)
    wide = replace(small, format=VideoFormat(pixel_aspect=Fraction(2)))
    frames = [first, first, second, second, small, small, wide, wide]
    assert [report.is_base for _, _, report in round_trip(frames)] == [True, False] * 4


def test_the_format_and_any_timestamps_arrive():
    video = VideoFormat(
        frame_rate=Fraction(30000, 1001),
        pixel_aspect=Fraction(128, 117),
        full_range=True,
        matrix=1,
        primaries=9,
        transfer=18,
        start_time=1_800_000_000.25,
        display_size=(64, 48),
    )
    times = [-1.5, 0.0, 0.033367, 0.033367, 0.01, 1e9]
    frames = [replace(still_frame(32, 24), timestamp=time, format=video) for time in times]
    shown = [frame for _, frame, _ in round_trip(frames)]
    assert [frame.timestamp for frame in shown] == times
    assert {frame.format for frame in shown} == {video}


def test_a_report_accounts_for_every_bit_and_pixel():
    for packet, _, report in round_trip(passing_frames(100, 70, 5), quality=80):
        assert sum(report.pixels.values()) == 100 * 70
        assert sum(report.bits.values()) == pytest.approx(8 * len(packet))
        assert 0 < report.bits["header"] < 8 * 24


def test_strided_and_read_only_planes_are_taken():
    frame = still_frame(40, 30)
    views = [np.asfortranarray(plane) for plane in (frame.y, frame.u, frame.v)]
    frame.y.flags.writeable = False
    assert Encoder().encode(Frame(*views)) == Encoder().encode(frame)


def test_threads_do_not_change_the_bytes():
    frames = list(passing_frames(320, 200, 8))
    one, three = ([p for p, _, _ in round_trip(frames, threads=count)] for count in (1, 3))
    assert one == three


def test_the_portable_path_gives_the_same_bytes():
    program = """if True:
        import hashlib, codec, scenes
        from codec.analysis.presets import PRESETS
        digest = hashlib.sha256()
        for preset in PRESETS:
            for quality in (30, 75, 100):
                encoder = codec.Encoder(quality, preset)
                for frame in scenes.passing_frames(150, 110, 16):
                    digest.update(encoder.encode(frame))
        print(codec.native.kernels.__name__, digest.hexdigest())
    """

    def run(portable):
        tests = str(Path(__file__).parents[1])
        env = {**os.environ, "STREAMER_PORTABLE": portable, "PYTHONPATH": tests}
        return subprocess.check_output([sys.executable, "-c", program], env=env, text=True).split()

    (forced, portable_digest), (chosen, digest) = run("1"), run("0")
    assert forced.endswith("_portable")
    if chosen == forced:
        pytest.skip("this machine has only the portable path")
    assert digest == portable_digest


@pytest.mark.parametrize(
    "options",
    [
        {"quality": -1},
        {"quality": float("nan")},
        {"preset": "slow"},
        {"threads": 0},
        {"bitrate": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Encoder(**options)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"y": np.zeros((4, 4), np.float32)}, "uint8"),
        ({"u": np.zeros((3, 3), np.uint8)}, "must have shape"),
        ({"y": np.zeros((0, 4), np.uint8)}, "empty"),
        ({"y": np.zeros((1, 20000), np.uint8)}, "too large"),
        ({"timestamp": float("inf")}, "timestamp"),
    ],
)
def test_bad_frames_are_named(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        replace(still_frame(4, 4), **change)


@pytest.mark.parametrize("attempt", range(3))
def test_a_program_exits_quietly_while_a_daemon_thread_is_coding(attempt):
    program = """if True:
        import threading, numpy, codec
        def code():
            encoder = codec.Encoder()
            while True:
                y = numpy.random.randint(0, 255, (360, 640), numpy.uint8)
                encoder.encode(codec.Frame(y, y[::2, ::2], y[::2, ::2]))
                began.set()
        began = threading.Event()
        threading.Thread(target=code, daemon=True).start()
        began.wait()
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
