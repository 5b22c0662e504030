"""A ROS 1 bag, as one more kind of storage file."""

import io
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1 import Reader
from rosbags.rosbag1.reader import Header, RecordType, decompressors, normalize, read_bytes, read_uint32
from rosbags.typesys.msg import normalize_msgtype

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.storage import ROS1, Advance, Channel, Message

_FIRST_LINE = b"#ROSBAG V2.0\n"


class Ros1File:
    def __init__(self, path: Path) -> None:
        self.path, self.damage, self._indexed = path, "", True
        self.declared: Counter[str] = Counter()
        self._channels: dict[int, Channel] = {}
        try:
            with Reader(path) as reader:
                for each in reader.connections:
                    self._channels[each.id] = Channel(each.topic, each.msgtype, ROS1, each.msgdef.data)
                    self.declared[each.topic] += each.msgcount
        except Exception as error:  # the library raises many kinds on a damaged file
            self.damage, self._indexed = "is cut short; what comes before the cut was recovered", False
            if not sum(1 for _ in self._scanned()):
                raise LogError(f"{path.name} is a ROS 1 bag without one whole message ({error})") from None

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels.values())

    def messages(self, topics: Collection[str], advance: Advance) -> Iterator[Message]:
        if not self._indexed:
            yield from (each for each in self._scanned() if each[0].topic in topics)
            return
        with Reader(self.path) as reader:
            wanted = [each for each in reader.connections if each.topic in topics]
            try:
                for count, (connection, time, data) in enumerate(reader.messages(wanted) if wanted else ()):
                    if not count % 4096:
                        advance((time - reader.start_time) / max(reader.duration, 1))
                    yield self._channels[connection.id], time, bytes(data)
            except Exception:  # likewise
                self.damage = "is damaged; what comes before that was recovered"

    def _scanned(self) -> Iterator[Message]:
        """Record by record up to the cut, as the index is at the end."""
        with self.path.open("rb") as file, suppress(Exception):  # likewise
            if file.readline(len(_FIRST_LINE)) == _FIRST_LINE:
                yield from self._records(file, self.path.stat().st_size)

    def _records(self, source: BinaryIO, end: int) -> Iterator[Message]:
        while source.tell() < end:
            header = Header.read(source)
            kind = header.get_uint8("op")
            if kind == RecordType.CONNECTION:
                about, topic = Header.read(source), normalize(header.get_string("topic"))
                self._channels[header.get_uint32("conn")] = Channel(
                    topic, normalize_msgtype(about.get_string("type")), ROS1, about.get_string("message_definition")
                )
                continue
            size = read_uint32(source)
            if kind == RecordType.CHUNK and header.get_string("compression") == "none":
                continue  # into its records: the last chunk of a killed recorder has no size yet
            data = read_bytes(source, size if size <= end else end)
            if kind == RecordType.CHUNK:
                data = decompressors[header.get_string("compression")](data)
                yield from self._records(io.BytesIO(data), len(data))
            elif kind == RecordType.MSGDATA:
                yield self._channels[header.get_uint32("conn")], header.get_time("time"), data
