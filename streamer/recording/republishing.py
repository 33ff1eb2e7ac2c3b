"""An RTSP or RTMP server as a destination."""

from datetime import datetime

from codec import Frame
from streamer.media.writers.pattern import UrlPattern
from streamer.media.writers.publisher import Publisher
from streamer.recording.destination import Destination, Writer


class _Connection:
    def __init__(self, publisher: Publisher, url: str) -> None:
        self._publisher, self._url = publisher, url
        self._is_up = False

    def write(self, item: Frame | bytes) -> None:
        assert isinstance(item, Frame)
        self._is_up = False
        self._publisher.write(self._url, item)
        self._is_up = True

    def close(self) -> None:
        if self._is_up:  # Otherwise its process stays for the next try, which saves starting one.
            self._publisher.close()


class Server(Destination):
    max_absent = 16  # Each goes on repeating its last picture, in a process of its own.

    def __init__(self, url: str) -> None:
        self._pattern = UrlPattern(url)
        self.label, self.identity = self._pattern.label, url
        self.per_camera = self._pattern.has_name
        self._publishers: dict[str, Publisher] = {}

    def open(self, name: str, when: datetime, *, is_retry: bool) -> Writer:
        publisher = self._publishers.setdefault(self._key(name), Publisher(self.label))
        return _Connection(publisher, self._pattern.expand(name, when))

    def release(self, name: str) -> None:
        if publisher := self._publishers.get(self._key(name)):
            publisher.close()

    def _key(self, name: str) -> str:
        return name if self.per_camera else ""

    def close(self) -> None:
        for publisher in self._publishers.copy().values():
            publisher.kill()
