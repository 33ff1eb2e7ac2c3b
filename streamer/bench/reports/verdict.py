"""How a run stands beside x264's, in bytes and in delay: one or two sentences."""

import math

from streamer.bench.peers import X264, X264_SSIM, by_ssim
from streamer.bench.reports.figures import Figures, PeerFigures

SAME_PSNR, SAME_SSIM = 0.1, 0.15  # dB.
SAME_SHARE = 0.05  # A smaller difference in bytes or in delay is called a draw,
SAME_DELAY_MS = 10  # and so is this.
FEW_SHOWN = 0.9  # Below this share of the frames, the verdict says so.


def verdict(f: Figures) -> str | None:
    if (x264 := f.peers.get(X264.key)) is None:
        return None
    sentences = [[_bytes(f, x264), _delay(f, x264)], [_freezes(f, x264), _dropped(f)]]
    texts = (", and ".join(filter(None, clauses)) for clauses in sentences)
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in texts if text)


def frozen(seconds: float) -> str:
    return f"{seconds:.1f} s"


def _bytes(f: Figures, x264: PeerFigures) -> str:
    ratio = f.wire_kbps / x264.wire_kbps
    ours, theirs = (math.inf if psnr is None else psnr for psnr in (f.psnr_db, x264.psnr_db))
    if ours != theirs and abs(ours - theirs) > SAME_PSNR:
        reached = "an exact copy" if theirs == math.inf else f"{theirs:.1f} dB"
        return (
            f"streamer sends {_more(ratio)} than x264 at its nearest setting, which gives "
            f"a {'better' if theirs > ours else 'worse'} picture ({reached})"
        )
    if abs(ratio - 1) < SAME_SHARE:
        return f"at the same PSNR, streamer sends about as many bytes as x264{_by_ssim(f)}"
    return f"at the same PSNR, streamer sends {_more(ratio)} than x264{_by_ssim(f)}"


def _by_ssim(f: Figures) -> str:
    peer = f.peers.get(X264_SSIM.key)
    if peer is None or f.ssim is None or peer.ssim is None:
        return ""
    if not abs(by_ssim(0, f.ssim) - by_ssim(0, peer.ssim)) <= SAME_SSIM:
        return ""
    ratio = f.wire_kbps / peer.wire_kbps
    words = "about as many" if abs(ratio - 1) < SAME_SHARE else _more(ratio).removesuffix(" bytes")
    return f" ({words} at the same SSIM)"


def _more(ratio: float) -> str:
    return f"{ratio - 1:.0%} more bytes" if ratio > 1 else f"{min(1 - ratio, 0.99):.0%} fewer bytes"


def _delay(f: Figures, x264: PeerFigures) -> str:
    ours, theirs = f.latency_p95_ms, x264.latency_p95_ms
    if ours is None:
        return ""
    if theirs is None:
        return f"95% of its pictures come within {ours:,.0f} ms"
    outcome = "more" if ours > theirs else "less"
    if abs(ours - theirs) < max(SAME_DELAY_MS, SAME_SHARE * theirs):
        outcome = "about the same"
    return f"has {outcome} delay ({ours:,.0f} ms against {theirs:,.0f} ms, at the 95th percentile)"


def _freezes(f: Figures, x264: PeerFigures) -> str:
    ours, theirs = f.frozen_seconds, x264.frozen_seconds
    if ours and theirs is None:
        return f"its picture was frozen for {frozen(ours)}"
    if ours and theirs:
        return f"its picture was frozen for {frozen(ours)}, x264's for {frozen(theirs)}"
    if ours:
        return f"only streamer's picture was frozen, for {frozen(ours)}"
    return f"only x264's picture was frozen, for {frozen(theirs)}" if theirs else ""


def _dropped(f: Figures) -> str:
    if f.frames_shown >= FEW_SHOWN * f.frames:
        return ""
    share = 100 * f.frames_shown // f.frames
    return f"the bytes are those of the {share}% of the frames that streamer had room for"
