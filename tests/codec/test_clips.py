"""Real footage, where it lies beside the checkout."""

from itertools import islice
from pathlib import Path

import pytest
from scenes import psnr, same

from codec import Decoder, Encoder
from streamer.media.sources.source import open_source

CLIPS = sorted((Path(__file__).parents[3] / "shared" / "clips").glob("*"))


@pytest.mark.parametrize("clip", CLIPS, ids=lambda clip: clip.stem)
def test_both_ends_agree_and_the_picture_is_good(clip):
    encoder, decoder = Encoder(), Decoder()
    with open_source(str(clip)) as source:
        for frame in islice(source, 30):
            shown = decoder.decode(encoder.encode(frame))
            assert same(shown, encoder.picture)
            assert psnr(shown.y, frame.y) > 30
