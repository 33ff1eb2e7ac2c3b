"""The cameras' figures as Prometheus reads them. The names are permanent."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer.link.protocol.limits import Limit
from streamer.link.protocol.statistics import Statistics
from streamer.viewer.feed import Feed

_Reading = Callable[[Statistics], float | None]


class CameraMetrics(Collector):
    def __init__(
        self, statistics: Callable[[], Sequence[Statistics]], feeds: Mapping[str, Feed]
    ) -> None:
        self._statistics, self._feeds = statistics, feeds
        self._most_lost: dict[str, int] = {}

    def collect(self) -> Iterator[Metric]:
        cameras = self._statistics()
        # A late datagram lowers the link's count, which Prometheus would take for a restart.
        lost = {c.name: max(c.lost_datagrams, self._most_lost.get(c.name, 0)) for c in cameras}
        self._most_lost = lost
        counter, gauge = CounterMetricFamily, GaugeMetricFamily
        families: list[tuple[type[CounterMetricFamily | GaugeMetricFamily], str, str, _Reading]] = [
            (gauge, "connected", "1 while the camera is heard.", lambda c: c.connected),
            (gauge, "last_frame_timestamp_seconds", "When the last frame arrived.", self._arrival),
            (gauge, "latency_median_seconds", "Median latency of the last two seconds.", _latency),
            (counter, "frames", "Frames decoded.", lambda c: c.frames),
            (counter, "wire_bytes", "Bytes from the camera, on the wire.", lambda c: c.wire_bytes),
            (counter, "return_bytes", "Bytes sent back to the camera.", lambda c: c.return_bytes),
            (counter, "datagrams", "Datagrams that the camera sent.", lambda c: c.datagrams),
            (counter, "lost_datagrams", "Datagrams that did not arrive.", lambda c: lost[c.name]),
            (gauge, "plan_bytes", "The size of the camera's data plan.", lambda c: c.plan_bytes),
            (gauge, "plan_used_bytes", "Used in this period.", lambda c: c.plan_used_bytes),
            (gauge, "plan_forecast_bytes", "Likely by its end.", lambda c: c.plan_forecast_bytes),
        ]
        for kind, name, meaning, read in families:
            family = kind(f"streamer_{name}", meaning, labels=["camera"])
            for camera in cameras:
                if (value := read(camera)) is not None:
                    family.add_metric([camera.name], value)
            yield family
        limits = gauge(
            "streamer_limit", "1 for what limits the picture.", labels=["camera", "limit"]
        )
        for camera in cameras:
            for name in (limit.name.lower() for limit in Limit if camera.limit is not None):
                limits.add_metric([camera.name, name], name == camera.limit)
        yield limits

    def _arrival(self, camera: Statistics) -> float | None:
        feed = self._feeds.get(camera.name)
        return round(feed.shot.unix_time, 3) if feed and feed.shot else None


def _latency(camera: Statistics) -> float | None:
    return None if camera.latency_ms is None else round(camera.latency_ms / 1000, 4)
