"""What the node tells its watchdog, through a pipe."""

import struct
from typing import NamedTuple

from mf_controller.core.settings.declarations import MAX_AXES

# Seconds without a heartbeat. The safe command must be on its way within half a second. But Fast DDS can block a
# publisher for a third of a second when another process joins, and that must not count as a hang.
HANG = 0.45
_LAYOUT = struct.Struct(f"=qB{MAX_AXES}d")  # short enough for a pipe to carry it whole or not at all
SIZE = _LAYOUT.size


class Heartbeat(NamedTuple):
    nanoseconds: int  # on the node's clock, which may be simulated
    safe: list[float]  # the safe command; empty while the node is not commanding

    def pack(self) -> bytes:
        padding = [0.0] * (MAX_AXES - len(self.safe))
        return _LAYOUT.pack(self.nanoseconds, len(self.safe), *self.safe, *padding)

    @classmethod
    def last_of(cls, data: bytes) -> "Heartbeat":
        nanoseconds, count, *numbers = _LAYOUT.unpack(data[-SIZE:])
        return cls(nanoseconds, numbers[:count])
