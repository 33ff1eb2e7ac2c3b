"""Made-up cameras for the tests of focus and of motion: a yard, its troubles, and visitors."""

from fractions import Fraction

import av
import numpy as np
from scenes import still_frame, texture
from scipy import ndimage

from codec import Frame

WIDTH, HEIGHT, FPS = 320, 192, 15
YARD = still_frame(WIDTH, HEIGHT)
GROUND = YARD.y.astype(np.float32)
COAT = texture(64, 32, 5).astype(np.float32)


def pasted(luma, thing, left, top):
    """A copy, with as much of the thing as lies in the picture."""
    luma, (height, width) = luma.copy(), thing.shape
    first, end = max(0, -left), min(width, luma.shape[1] - left)
    if first < end:
        luma[top : top + height, left + first : left + end] = thing[:, first:end]
    return luma


def blotches(rng, shape, size):
    """Smooth noise, with a standard deviation of one."""
    noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), size)
    return noise / noise.std()


def water(count, strength=18, seed=0):
    """The yard's lower half under ripples, each of which lasts a few frames."""
    rng, waves = np.random.default_rng(seed), 0
    for _ in range(count):
        waves = 0.7 * waves + 0.71 * blotches(rng, (HEIGHT // 2, WIDTH), (0.7, 2))
        yield np.vstack([GROUND[: HEIGHT // 2], 120 + strength * waves])


def filmed(lumas, sigma=2.5, fps=FPS, seed=0):
    """As a sensor gives them."""
    rng = np.random.default_rng(seed)
    for index, luma in enumerate(lumas):
        noisy = luma + sigma * rng.standard_normal(luma.shape, np.float32)
        yield Frame(noisy.round().clip(0, 255).astype(np.uint8), YARD.u, YARD.v, index / fps)


def through_h264(frames, kbit=150, key_interval=30):
    """As an IP camera gives them: the noise is blotchy, lasts, and is redrawn at each key frame."""
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt = WIDTH, HEIGHT, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.thread_count = Fraction(1, FPS), FPS, 1
    limits = f"bitrate={kbit}:vbv-maxrate={kbit}:vbv-bufsize={kbit}:keyint={key_interval}"
    encoder.bit_rate = 0
    encoder.options = {"preset": "veryfast", "tune": "zerolatency", "x264-params": limits}
    for index, frame in enumerate(frames):
        planes = np.concatenate([plane.ravel() for plane in (frame.y, frame.u, frame.v)])
        picture = av.VideoFrame.from_ndarray(planes.reshape(-1, WIDTH), "yuv420p")
        picture.pts = index
        (packet,) = encoder.encode(picture)
        y, chroma = np.split(decoder.decode(packet)[0].to_ndarray(), [HEIGHT])
        yield Frame(y, *chroma.reshape(2, HEIGHT // 2, WIDTH // 2), frame.timestamp)


def clock(luma, number, left=8, top=8, scale=3):
    """Burns in the number's last two digits, each as seven white segments."""
    segments = ["abcdef", "bc", "abdeg", "abcdg", "bcfg", "acdfg", "acdefg", "abc", "abcdefg"]
    places = {"a": np.s_[0, :], "b": np.s_[:4, 3], "c": np.s_[3:, 3], "d": np.s_[6, :]}
    places |= {"e": np.s_[3:, 0], "f": np.s_[:4, 0], "g": np.s_[3, :]}
    luma = luma.copy()
    for place, digit in enumerate(f"{number % 100:02}"):
        lit = np.zeros((7, 4), bool)
        for segment in [*segments, "abcdfg"][int(digit)]:
            lit[places[segment]] = True
        window = luma[top:, left + 6 * scale * place :][: 7 * scale, : 4 * scale]
        window[lit.repeat(scale, 0).repeat(scale, 1)] = 250
    return luma
