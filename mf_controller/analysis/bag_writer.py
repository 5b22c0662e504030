"""Writes a rosbag2 folder in MCAP storage that stays readable if the writer is killed."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import CompressionType, Writer

_METADATA_VERSION = 5  # Humble's, which every later release reads too


@dataclass
class _Topic:
    channel: int
    metadata: dict[str, str]
    count: int = 0


def _qos_text(reliable: bool, latched: bool) -> str:
    forever = {"sec": 9223372036, "nsec": 854775807}
    profile = {
        "history": 3, "depth": 0, "reliability": 1 if reliable else 2, "durability": 1 if latched else 2,
        "deadline": dict(forever), "lifespan": dict(forever), "liveliness": 1,
        "liveliness_lease_duration": dict(forever), "avoid_ros_namespace_conventions": False,
    }  # fmt: skip
    return yaml.safe_dump([profile], sort_keys=False).strip()


class BagWriter:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self._path = folder / f"{folder.name}_0.mcap"
        self._file = self._path.open("wb")
        self._writer = Writer(self._file, compression=CompressionType.ZSTD)
        self._writer.start(profile="ros2", library="mf_controller")
        self._topics: dict[str, _Topic] = {}
        self._span: tuple[int, int] | None = None

    def add_topic(
        self, name: str, type_name: str, definition: str, reliable: bool = True, latched: bool = False
    ) -> None:
        qos = _qos_text(reliable, latched)
        schema = self._writer.register_schema(type_name, "ros2msg", definition.encode())
        channel = self._writer.register_channel(name, "cdr", schema, {"offered_qos_profiles": qos})
        metadata = {"name": name, "type": type_name, "serialization_format": "cdr", "offered_qos_profiles": qos}
        self._topics[name] = _Topic(channel, metadata)

    def write(self, name: str, nanoseconds: int, data: bytes) -> None:
        topic = self._topics[name]
        self._writer.add_message(topic.channel, nanoseconds, data, nanoseconds, topic.count & 0xFFFFFFFF)
        topic.count += 1
        first, last = self._span or (nanoseconds, nanoseconds)
        self._span = (min(first, nanoseconds), max(last, nanoseconds))

    def flush(self) -> None:
        """Put everything so far on the disk."""
        self._writer.flush()
        os.fsync(self._file.fileno())

    def abandon(self) -> None:
        """After a failed write. The file is left as if the writer had been killed."""
        with contextlib.suppress(OSError):
            self._file.close()

    def close(self) -> None:
        self._writer.finish()
        self._file.close()
        first, last = self._span or (0, 0)

        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": sum(topic.count for topic in self._topics.values()),
            }

        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic.metadata, "message_count": topic.count} for topic in self._topics.values()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent()}],
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": information}, sort_keys=False)
        # A bag can be read without this file, but not with half of it.
        unfinished = self._path.with_name(".metadata.yaml")
        unfinished.write_text(text)
        unfinished.replace(self._path.with_name("metadata.yaml"))
