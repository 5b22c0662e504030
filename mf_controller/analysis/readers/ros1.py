"""A ROS 1 bag, as one more kind of storage file."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from rosbags.rosbag1 import Reader

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.storage import ROS1, Advance, Channel, Message


class Ros1File:
    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, ""
        self.declared: Counter[str] = Counter()
        try:
            with Reader(path) as reader:
                connections = list(reader.connections)
        except Exception as error:  # the library raises many kinds on a damaged file
            raise LogError(f"{path.name} is a ROS 1 bag that cannot be read ({error}); try rosbag reindex") from None
        self._channels = {each.id: Channel(each.topic, each.msgtype, ROS1, each.msgdef.data) for each in connections}
        for each in connections:
            self.declared[each.topic] += each.msgcount

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels.values())

    def messages(self, topics: Collection[str], advance: Advance) -> Iterator[Message]:
        with Reader(self.path) as reader:
            wanted = [each for each in reader.connections if each.topic in topics]
            try:
                for count, (connection, time, data) in enumerate(reader.messages(wanted) if wanted else ()):
                    if not count % 4096:
                        advance((time - reader.start_time) / max(reader.duration, 1))
                    yield self._channels[connection.id], time, bytes(data)
            except Exception:  # likewise
                self.damage = "is damaged; what comes before that was recovered"
