"""rosbag2's two storage formats, read in file order so that a damaged file gives all that comes before the damage."""

import contextlib
import io
import os
import shutil
import sqlite3
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader

from mf_controller.analysis.readers.log import MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, LogError

ROS1 = "ros1msg"  # the encoding of a ROS 1 definition
_RECORD, _MESSAGE = struct.Struct("<BQ"), struct.Struct("<HIQQ")
_LARGEST_RECORD = 1 << 30
_DAMAGE = (McapError, struct.error, ValueError, RuntimeError, zstandard.ZstdError, EOFError, MemoryError, OverflowError)

Advance = Callable[[float], None]  # told the share of the file that has been read


class Channel(NamedTuple):
    topic: str
    type: str
    encoding: str = ""  # of the definition
    definition: str = ""


Message = tuple[Channel, int, bytes]  # with its time in nanoseconds


class McapFile:
    """The `mcap` package's own stream reader parses every message and index, and gives up on a cut chunk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage = ""
        self.declared: dict[str, int] = {}
        self._channels: dict[int, Channel] = {}
        self._schemas: dict[int, records.Schema] = {}
        summary = None
        with path.open("rb") as file, contextlib.suppress(*_DAMAGE, OSError):
            summary = SeekingReader(file, record_size_limit=_LARGEST_RECORD).get_summary()
        if summary is None or not summary.channels:
            for _ in self.messages((), lambda share: None):
                pass
            return
        self._schemas = dict(summary.schemas)
        for channel in summary.channels.values():
            self._add(channel)
            count = summary.statistics.channel_message_counts.get(channel.id, 0) if summary.statistics else 0
            self.declared[channel.topic] = self.declared.get(channel.topic, 0) + count

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels.values())

    def messages(self, topics: Collection[str], advance: Advance) -> Iterator[Message]:
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            file.seek(len(MCAP_MAGIC))
            while len(head := file.read(_RECORD.size)) == _RECORD.size:
                opcode, length = _RECORD.unpack(head)
                if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                    return
                if not opcode or length > _LARGEST_RECORD:
                    break
                if opcode not in (Opcode.CHUNK, Opcode.MESSAGE, Opcode.CHANNEL, Opcode.SCHEMA):
                    file.seek(length, io.SEEK_CUR)
                    continue
                body = file.read(length)
                try:
                    yield from self._records(_unpack(body, length) if opcode == Opcode.CHUNK else head + body, topics)
                except _DAMAGE:
                    self.damage = "has a damaged chunk, which was skipped"
                advance(file.tell() / size)
        self.damage = "is cut short; what comes before the cut was recovered"

    def _records(self, data: bytes, topics: Collection[str]) -> Iterator[Message]:
        wanted = {key: channel for key, channel in self._channels.items() if channel.topic in topics}
        position, size, message = 0, len(data), int(Opcode.MESSAGE)
        while position + _RECORD.size <= size:
            opcode, length = _RECORD.unpack_from(data, position)
            start = position + _RECORD.size
            position = start + length
            if position > size or not opcode:
                return
            if opcode == message:
                channel = wanted.get(data[start] | data[start + 1] << 8)
                if channel is not None:
                    yield channel, _MESSAGE.unpack_from(data, start)[2], data[start + _MESSAGE.size : position]
            elif opcode == Opcode.SCHEMA:
                schema = records.Schema.read(ReadDataStream(io.BytesIO(data[start:position])))
                self._schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                self._add(records.Channel.read(ReadDataStream(io.BytesIO(data[start:position]))))
                wanted = {key: channel for key, channel in self._channels.items() if channel.topic in topics}

    def _add(self, channel: records.Channel) -> None:
        schema = self._schemas.get(channel.schema_id)
        described = (schema.name, schema.encoding, schema.data.decode(errors="replace")) if schema else ("unknown",)
        self._channels[channel.id] = Channel(channel.topic, *described)


def _unpack(chunk: bytes, whole_length: int) -> bytes:
    """A chunk's records, or as many bytes of them as a cut chunk still holds."""
    checksum, name_length = struct.unpack_from("<II", chunk, 24)
    compression, packed = chunk[32 : 32 + name_length], chunk[40 + name_length :]
    if compression == b"zstd":
        data: bytes = zstandard.ZstdDecompressor().stream_reader(io.BytesIO(packed)).read(_LARGEST_RECORD >> 2)
    elif compression == b"lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(packed, _LARGEST_RECORD >> 2)
    elif compression:
        raise ValueError(compression)
    else:
        data = packed
    if checksum and len(chunk) == whole_length and zlib.crc32(data) != checksum:
        raise ValueError("checksum")
    return data


class SqliteFile:
    def __init__(self, path: Path, scratch: Path) -> None:
        self.path = self._copy = path
        self.damage = ""
        self.declared: dict[str, int] = {}
        journals = [side for end in ("-wal", "-journal") if (side := Path(f"{path}{end}")).exists()]
        with path.open("rb") as file:
            page_size = int.from_bytes(file.read(18)[16:], "big")
        torn = path.stat().st_size % (page_size if page_size > 1 else 1 << 16)
        # Work on a copy: merging a journal would change the user's file, and SQLite pads a torn page with zeros.
        if journals or torn:
            self._copy = scratch / f"copy-{path.name}"
            for source in (path, *journals):
                shutil.copyfile(source, scratch / f"copy-{source.name}")
            os.truncate(self._copy, path.stat().st_size - torn)
        try:
            with self._connect() as database:
                definitions: dict[str, Any] = {}
                with contextlib.suppress(sqlite3.DatabaseError):  # older bags have none
                    query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
                    definitions = {row[0]: row[1:] for row in database.execute(query)}
                rows = database.execute("SELECT id, name, type FROM topics").fetchall()
        except sqlite3.DatabaseError as error:
            raise LogError(f"{path.name} is not a readable rosbag2 database: {error}") from None
        self._channels = {key: Channel(name, kind, *definitions.get(kind, ())) for key, name, kind in rows}

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels.values())

    def messages(self, topics: Collection[str], advance: Advance) -> Iterator[Message]:
        keys = [key for key, channel in self._channels.items() if channel.topic in topics]
        query = f"SELECT id, topic_id, timestamp, data FROM messages WHERE topic_id IN ({','.join('?' * len(keys))})"
        with self._connect() as database:
            last = 0
            with contextlib.suppress(sqlite3.DatabaseError):
                last = database.execute("SELECT max(id) FROM messages").fetchone()[0] or 0
            try:
                for count, (row, key, time, data) in enumerate(database.execute(query, keys)):
                    if last and not count % 4096:
                        advance(row / last)
                    yield self._channels[key], time, data or b""
            except sqlite3.DatabaseError:
                self.damage = "is cut short or damaged; what comes before that was recovered"

    def _connect(self) -> "contextlib.closing[sqlite3.Connection]":
        options = "immutable=1" if self._copy == self.path else "mode=rw"
        database = sqlite3.connect(f"{self._copy.resolve().as_uri()}?{options}", uri=True)
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite open a file that is shorter than its header says
        return contextlib.closing(database)


def open_storage(path: Path, scratch: Path) -> McapFile | SqliteFile:
    with path.open("rb") as file:
        magic = file.read(len(SQLITE_MAGIC))
        if magic.startswith(ZSTD_MAGIC) and path.parent != scratch:
            file.seek(0)
            unpacked = scratch / path.name
            with unpacked.open("wb") as target, contextlib.suppress(zstandard.ZstdError):
                shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True), target)
            return open_storage(unpacked, scratch)
    if magic.startswith(MCAP_MAGIC):
        return McapFile(path)
    if magic == SQLITE_MAGIC:
        return SqliteFile(path, scratch)
    raise LogError(f"{path.name} is {'neither an MCAP nor a sqlite3 file' if magic else 'empty'}")
