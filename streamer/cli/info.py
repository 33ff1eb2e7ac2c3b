"""`streamer info`: what a recording holds."""

from pathlib import Path

from streamer.cli.console import progress
from streamer.cli.options import Recording, Threads
from streamer.text import printable


def info(recording: Recording, threads: Threads = 1) -> None:
    """Show what an .fsv recording holds, and where its bits went.

    Example:
      streamer info yard.fsv
    """
    from streamer.media.fsv.inventory import Inventory
    from streamer.media.fsv.playback import Playback

    inventory = Inventory()
    with Playback(Path(recording), threads) as playback:
        for played in progress(playback, playback.count_frames(), "reading"):
            inventory.add(played, playback.time)
    print(printable(recording), *inventory.describe(playback), sep="\n")
    playback.raise_if_damaged()
