from footage import pixels

from codec import Encoder
from streamer.bench.judging import SAMPLE_FRAMES, replay, sample
from streamer.link.wire.bundle import Bundle, Delivery
from streamer.media.scene import generated_scene


def test_the_sample_is_spread_out_and_in_step_with_nothing():
    assert sample([3, 5, 9]) == {3, 5, 9}
    chosen = sorted(sample(list(range(8 * SAMPLE_FRAMES))))
    assert [number // 8 for number in chosen] == list(range(SAMPLE_FRAMES))
    assert {number % 4 for number in chosen} == {0, 1, 2, 3}


def test_replay_gives_each_picture_once_and_passes_a_damaged_bundle():
    encoder, packets, expected = Encoder(), [], []
    for frame in generated_scene(96, 64, 4):
        packets.append(encoder.encode(frame))
        expected.append(pixels(encoder.picture))
    bundles = [packets[:1], packets[:1], [b"damage"], packets[1:]]
    shown = replay([Delivery(Bundle(bundle), 0) for bundle in bundles], threads=1)
    assert list(map(pixels, shown)) == expected
