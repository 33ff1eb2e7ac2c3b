"""The cameras' figures as Prometheus reads them. The names are permanent."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer.link.statistics import Statistics
from streamer.viewer.feed import Feed

_Reading = Callable[[Statistics], float | None]


class CameraMetrics(Collector):
    def __init__(
        self, statistics: Callable[[], Sequence[Statistics]], feeds: Mapping[str, Feed]
    ) -> None:
        self._statistics, self._feeds = statistics, feeds
        self._most_lost: Counter[str] = Counter()

    def collect(self) -> Iterator[Metric]:
        cameras = self._statistics()
        counter, gauge = CounterMetricFamily, GaugeMetricFamily
        families: list[tuple[type[CounterMetricFamily | GaugeMetricFamily], str, str, _Reading]] = [
            (gauge, "connected", "1 while the camera is heard.", lambda c: c.connected),
            (gauge, "frame_age_seconds", "Time since the last frame arrived.", self._age),
            (gauge, "latency_seconds", "Median latency over the last two seconds.", _latency),
            (counter, "frames", "Frames decoded.", lambda c: c.frames),
            (counter, "wire_bytes", "Bytes from the camera, on the wire.", lambda c: c.wire_bytes),
            (counter, "return_bytes", "Bytes sent back to the camera.", lambda c: c.return_bytes),
            (counter, "datagrams", "Datagrams that the camera sent.", lambda c: c.datagrams),
            (counter, "lost_datagrams", "Datagrams that did not arrive.", self._lost),
        ]
        for kind, name, meaning, read in families:
            family = kind(f"streamer_{name}", meaning, labels=["camera"])
            for camera in cameras:
                if (value := read(camera)) is not None:
                    family.add_metric([camera.name], value)
            yield family

    def _age(self, camera: Statistics) -> float | None:
        feed = self._feeds.get(camera.name)
        return round(feed.shot.age, 3) if feed and feed.shot else None

    def _lost(self, camera: Statistics) -> int:
        """A late datagram lowers the link's count, which Prometheus would take for a restart."""
        self._most_lost[camera.name] = max(self._most_lost[camera.name], camera.lost_datagrams)
        return self._most_lost[camera.name]


def _latency(camera: Statistics) -> float | None:
    return None if camera.latency_ms is None else round(camera.latency_ms / 1000, 4)
