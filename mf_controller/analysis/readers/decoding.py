"""Turns a channel's bytes into message objects."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import zstandard
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from mf_controller.analysis.readers.definitions import store_from_files
from mf_controller.analysis.readers.log import ZSTD_MAGIC
from mf_controller.analysis.readers.storage import ROS1, Channel

_RELEASES = (Stores.LATEST, Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY)


@cache
def _release(release: Stores) -> Any:
    return get_typestore(release)


def _stores(channel: Channel, folders: Sequence[Path]) -> Iterator[Any]:
    """The bag's own definition first, then that of a .msg file, then the type as ROS releases have had it."""
    try:
        store = get_typestore(Stores.EMPTY)
        if channel.encoding == "ros2idl":
            for part in re.split(r"^=+\nIDL: .*\n", channel.definition, flags=re.MULTILINE):
                if part.strip():
                    store.register(get_types_from_idl(part))
        elif channel.definition:
            store.register(get_types_from_msg(channel.definition, channel.type))
    except Exception:  # the parsers raise many kinds; a definition that cannot be used is simply passed over
        store = None
    if store is not None:
        yield store
    if channel.encoding == ROS1:
        return
    try:
        store = store_from_files(channel.type, folders)
    except Exception:  # likewise
        store = None
    if store is not None:
        yield store
    yield from map(_release, _RELEASES)


class Decoder:
    """Decodes one channel, and counts the messages that it cannot."""

    def __init__(self, channel: Channel, folders: Sequence[Path] = ()) -> None:
        self.failures = 0
        self.reason = ""
        self._channel, self._folders = channel, folders
        self._store: Any = None

    def __call__(self, data: bytes) -> Any:
        """The message, or None."""
        if self._store is None and self.failures >= 20:  # no definition fits, so stop trying each again
            self.failures += 1
            return None
        known = False
        for store in (self._store,) if self._store else _stores(self._channel, self._folders):
            if self._channel.type in store.fielddefs:
                known = True
                try:
                    if data[:4] == ZSTD_MAGIC:
                        data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
                    decode = store.deserialize_ros1 if self._channel.encoding == ROS1 else store.deserialize_cdr
                    message = decode(data, self._channel.type)
                except Exception:  # generated code fails in many ways on bytes of another shape
                    continue
                self._store = store
                return message
        self.failures += 1
        self.reason = (
            "its bytes do not match its type"
            if known
            else "there is no usable definition of its type; source its workspace, or give --msg-path"
        )
        return None
