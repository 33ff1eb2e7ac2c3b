"""Generated pictures for the codec's tests: integer-only, so every machine gets the same."""

import numpy as np

from codec import Frame


def texture(height, width, seed):
    """Smooth shading, hard edges and fine grain."""
    rng = np.random.RandomState(seed)
    y, x = np.mgrid[:height, :width]
    picture = 60 + (x * rng.randint(1, 4) + y * rng.randint(1, 4)) // 4 % 90
    for _ in range(2 + height * width // 900):
        cx, cy, radius = rng.randint(width), rng.randint(height), rng.randint(3, 18)
        picture[(x - cx) ** 2 + (y - cy) ** 2 < radius**2] = rng.randint(30, 220)
    return (picture + rng.randint(-3, 4, picture.shape)).astype(np.uint8)


def still_frame(width, height, seed=0, timestamp=0.0):
    chroma = ((height + 1) // 2, (width + 1) // 2)
    u, v = (96 + texture(*chroma, seed + i) // 4 for i in (1, 2))
    return Frame(texture(height, width, seed), u, v, timestamp)


def passing_frames(width, height, count, seed=0):
    """A textured square that crosses a still scene, at 25 frames a second."""
    scene, side = still_frame(width, height, seed), max(1, min(width, height) // 3)
    square = texture(side, side, seed + 9)
    for index in range(count):
        y, u = scene.y.copy(), scene.u.copy()
        left, top = 3 * index % width, (height // 4 + index // 2) % height
        window = y[top : top + side, left : left + side]
        window[:] = square[: window.shape[0], : window.shape[1]]
        u[top // 2 : (top + side) // 2, left // 2 : (left + side) // 2] = 90
        yield Frame(y, u, scene.v, index / 25)


def swaying_frames(width, height, count, seed=0):
    """A still scene, from a camera that sways by a few pixels and hunts for its exposure."""
    scene = still_frame(width + 16, height + 16, seed)
    for index in range(count):
        x, y, sixteenths = (4, 5, 6, 5, 3, 2)[index % 6], (4, 3, 4, 6)[index % 4], 16 - index % 3
        luma = scene.y[2 * y :, 2 * x :][:height, :width].astype(int) * sixteenths // 16
        u, v = (p[y:, x:][: height // 2, : width // 2].copy() for p in (scene.u, scene.v))
        yield Frame(luma.astype(np.uint8), u, v, index / 25)


def same(a, b):
    return all(np.array_equal(p, q) for p, q in zip((a.y, a.u, a.v), (b.y, b.u, b.v), strict=True))


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-9))
