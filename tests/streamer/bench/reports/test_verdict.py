import re
from types import SimpleNamespace

import pytest

from streamer.bench.reports.verdict import verdict

USUAL = {"wire_kbps": 100, "psnr_db": 38, "ssim": 0.9, "latency_p95_ms": 200, "frozen_seconds": 0}


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ({"wire_kbps": 80}, {}, "20% fewer bytes than x264 (11% fewer at the same SSIM)"),
        ({"wire_kbps": 102}, {}, "about as many bytes as x264 (13% more at"),
        ({"wire_kbps": 150}, {}, "50% more bytes than x264"),
        ({"latency_p95_ms": 90}, {}, "less delay (90 ms against 200 ms"),
        ({"latency_p95_ms": 300}, {}, "more delay (300 ms against 200 ms"),
        ({"latency_p95_ms": 205}, {}, "about the same delay"),
        ({}, {"latency_p95_ms": None}, "95% of its pictures come within 200 ms"),
        ({"wire_kbps": 125, "psnr_db": 30}, {}, "25% more bytes than x264 at its nearest setting"),
        ({"psnr_db": 30}, {}, "a better picture (38.0 dB)"),
        ({"psnr_db": None}, {}, "a worse picture (38.0 dB)"),
        ({"frozen_seconds": 1}, {}, "Only streamer's picture was frozen, for 1.0 s"),
        ({}, {"frozen_seconds": 2}, "Only x264's picture was frozen, for 2.0 s"),
        ({"frozen_seconds": 1, "frames_shown": 64}, {"frozen_seconds": 2}, "the 64% of the frames"),
    ],
)
def test_it_is_plain_whoever_wins_and_has_two_sentences_at_most(ours, theirs, words):
    peers = {
        "x264": SimpleNamespace(**USUAL | theirs),
        "x264_for_ssim": SimpleNamespace(**USUAL | {"wire_kbps": 90}),
    }
    text = verdict(
        SimpleNamespace(**USUAL | {"frames": 100, "frames_shown": 100} | ours, peers=peers)
    )
    assert words in text
    assert 1 <= len(re.findall(r"\.( |$)", text)) <= 2
