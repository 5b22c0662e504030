"""A rosbag2 recording, as a folder or one storage file, whole or not; or a ROS 1 bag."""

import re
import tempfile
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from tqdm import tqdm

from mf_controller.analysis.readers.decoding import Decoder
from mf_controller.analysis.readers.log import (
    ROS1_MAGIC,
    STORAGE_NAME,
    LogError,
    Signal,
    Stream,
    Window,
    check_size,
    listing,
    rate_of,
)
from mf_controller.analysis.readers.ros1 import Ros1File
from mf_controller.analysis.readers.storage import Channel, open_storage
from mf_controller.core.errors import InputError
from mf_controller.core.settings.names import ANGLES
from mf_controller.messages.fields import numeric_fields, read_numbers, split_path
from mf_controller.messages.units import unit_of

_LARGEST_METADATA = 1 << 20  # bytes


class Bag:
    def __init__(self, path: Path, message_folders: Sequence[Path] = ()) -> None:
        self.notes: list[str] = []
        self._message_folders = message_folders
        self._scratch = tempfile.TemporaryDirectory(prefix="mfctl-")
        self._declared: Counter[str] = Counter()
        self._decoders: dict[Channel, Decoder] = {}
        self._files = []
        paths = self._storage_paths(path) if path.is_dir() else [path]
        for each in paths:
            try:
                with each.open("rb") as file:
                    old = file.read(len(ROS1_MAGIC)) == ROS1_MAGIC
                self._files.append(Ros1File(each) if old else open_storage(each, Path(self._scratch.name)))
            except LogError as error:
                if len(paths) == 1:
                    raise
                self._note(f"{error}; it was skipped")
        if not self._files:
            raise LogError(f"{path} holds no readable .mcap or .db3 file")
        self._declared |= sum((Counter(file.declared) for file in self._files), Counter())
        self.types = {channel.topic: channel.type for file in self._files for channel in file.channels}
        for topic in self._declared.keys() - self.types.keys():
            self._note(f"{topic}: the bag declares {self._declared[topic]} messages, but none could be read")

    def declared(self, topic: str) -> int:
        return self._declared[topic]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Topic, time in seconds and message; None in place of a message that cannot be decoded."""
        sizes = [file.path.stat().st_size for file in self._files]
        counts: Counter[str] = Counter()
        self._decoders = {}
        with tqdm(total=sum(sizes), unit="B", unit_scale=True, leave=False, disable=None, desc="reading") as bar:
            for index, file in enumerate(self._files):
                for channel, time, data in file.messages(topics, _advancing(bar, sum(sizes[:index]), sizes[index])):
                    decoder = self._decoders.get(channel) or self._decoders.setdefault(
                        channel, Decoder(channel, self._message_folders)
                    )
                    counts[channel.topic] += 1
                    yield channel.topic, time * 1e-9, decoder(data)
                if file.damage:
                    self._note(f"{file.path.name} {file.damage}")
        for topic in topics:
            if counts[topic] < self._declared[topic]:
                self._note(
                    f"{topic}: the bag declares {self._declared[topic]} messages, but only {counts[topic]} were read"
                )
            if problem := self._problem(topic, counts[topic]):
                self._note(f"{topic}: {problem}")

    def streams(self, window: Window | None = None) -> list[Stream]:
        counts: Counter[str] = Counter()
        spans: dict[str, tuple[float, float]] = {}
        fields: dict[str, dict[str, None]] = {topic: {} for topic in self.types}
        origin, read = None, Counter[str]()
        for topic, time, message in self.messages(self.types):
            origin = time if origin is None else origin
            read[topic] += 1
            if window and not window.start <= time - origin <= window.end:
                continue
            counts[topic] += 1
            first, last = spans.get(topic, (time, time))
            spans[topic] = (min(first, time), max(last, time))
            if counts[topic] <= 20:
                fields[topic].update(dict.fromkeys(numeric_fields(message)))
        return [
            Stream(topic, kind, counts[topic], rate_of(counts[topic], *spans.get(topic, (0, 0))), list(fields[topic]),
                   self._problem(topic, read[topic]))
            for topic, kind in sorted(self.types.items())
        ]  # fmt: skip

    def signals(self, names: Sequence[str]) -> list[Signal]:
        collectors = [Collector(self, name) for name in names]
        self.feed([(collector.topic, collector.take) for collector in collectors])
        return [collector.signal() for collector in collectors]

    def feed(self, takers: Sequence[tuple[str, Callable[[float, Any], None]]]) -> None:
        """Pass once through the bag, handing each decoded message to those who asked for its topic."""
        by_topic: dict[str, list[Callable[[float, Any], None]]] = {}
        for topic, take in takers:
            by_topic.setdefault(topic, []).append(take)
        for topic, time, message in self.messages(by_topic):
            if message is not None:
                for take in by_topic[topic]:
                    take(time, message)

    def _problem(self, topic: str, count: int) -> str:
        failed = [decoder for channel, decoder in self._decoders.items() if channel.topic == topic and decoder.failures]
        failures = sum(decoder.failures for decoder in failed)
        share = "undecodable" if failures == count else f"{failures} of {count} messages are undecodable"
        return f"{share}: {failed[0].reason}" if failed else ""

    def _storage_paths(self, folder: Path) -> list[Path]:
        found = [path for path in folder.iterdir() if STORAGE_NAME.fullmatch(path.name)]
        found = [path for path in found if path.suffix != ".zstd" or path.with_suffix("") not in found]
        try:
            metadata = _metadata(folder / "metadata.yaml")
            for entry in metadata["topics_with_message_count"]:
                self._declared[entry["topic_metadata"]["name"]] += int(entry["message_count"])
            present = {path.name.removesuffix(".zstd") for path in found}
            for name in metadata["relative_file_paths"]:
                if Path(name).name.removesuffix(".zstd") not in present:
                    self._note(f"{name} is named in metadata.yaml, but is missing")
        except FileNotFoundError:
            self._note("there is no metadata.yaml, as when a recorder is killed; the storage files were read directly")
        except LogError as limit:
            self._note(f"{limit}; the storage files were read directly")
        except (yaml.YAMLError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
            self._note("metadata.yaml is damaged; the storage files were read directly")
        return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.name))

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _metadata(path: Path) -> Any:
    if path.stat().st_size > _LARGEST_METADATA:
        raise LogError(f"{path.name} is over the limit of {_LARGEST_METADATA >> 20} MiB")
    return yaml.safe_load(path.read_bytes())["rosbag2_bagfile_information"]


def _advancing(bar: Any, before: int, size: int) -> Callable[[float], None]:
    return lambda share: bar.update(before + int(share * size) - bar.n)


class Collector:
    """Gathers one signal, named TOPIC or TOPIC:FIELD[,FIELD...]. A dot or a slash may stand for the colon."""

    def __init__(self, bag: Bag, name: str) -> None:
        rooted = "/" + name.lstrip("/")
        topics = [t for t in bag.types if re.match(re.escape("/" + t.lstrip("/")) + r"($|[:./])", rooted)]
        if not topics:
            raise LogError(f"there is no topic for {name!r}; the topics are {listing(sorted(bag.types))}")
        self._bag, self._name, self.topic = bag, name, max(topics, key=len)
        fields = rooted[len(self.topic.lstrip("/")) + 2 :] or "data"
        try:
            self._paths = [split_path(re.sub(r"/(?![^\[]*\])", ".", field)) for field in fields.split(",")]
        except InputError as error:
            raise LogError(str(error)) from None
        self._times, self._numbers = array("d"), array("d")
        self._width = self._skipped = 0
        self._complaint = ""

    def take(self, time: float, message: Any) -> None:
        try:
            numbers = read_numbers(message, self._paths)
            if not numbers or len(numbers) != (self._width or len(numbers)):
                raise InputError(f"it has {len(numbers)} values")
        except InputError as error:
            self._skipped += 1
            self._complaint = self._complaint or f"{error}; its fields are {listing(list(numeric_fields(message)))}"
            return
        self._width = len(numbers)
        if not len(self._times) % 65536:
            check_size((self._width + 1) * max(len(self._times), self._bag.declared(self.topic)), self.topic)
        self._times.append(time)
        self._numbers.extend(numbers)

    @property
    def empty(self) -> bool:
        return not self._times

    def signal(self) -> Signal:
        if self.empty:
            raise LogError(f"{self._name}: {self._complaint or 'it has no messages that can be decoded'}")
        time, values = np.frombuffer(self._times), np.frombuffer(self._numbers).reshape(-1, self._width)
        finite = np.isfinite(values).all(1)
        if not finite.any():
            raise LogError(f"{self._name}: none of its values is finite")
        if skipped := self._skipped + int((~finite).sum()):
            self._bag.notes.append(
                f"{self._name}: {skipped} messages lack the field or are not finite, and were skipped"
            )
        order = np.flatnonzero(finite)[np.argsort(time[finite], kind="stable")]
        paths = [".".join(path) for path in self._paths]
        if len(paths) != self._width:
            paths = [f"{paths[0]}[{index}]" for index in range(self._width)]
        names = tuple(self.topic + f":{path}" * (path != "data") for path in paths)
        angular = all(path[-1] in ANGLES for path in self._paths)
        return Signal(time[order], values[order], angular, names, tuple(map(unit_of, paths)))
