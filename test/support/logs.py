"""Small logs of the kinds that people have."""

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)
FLOAT = "std_msgs/msg/Float64"


def write_bag(folder, signals, storage="MCAP", compression=None, rate_hz=50, start=0):
    """With another library's writer. A topic's entries are numbers, or bytes to store as they are."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage])
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        connections = [writer.add_connection(topic, FLOAT, typestore=STORE) for topic in signals]
        for step, values in enumerate(zip(*signals.values(), strict=True), start):
            for connection, value in zip(connections, values, strict=True):
                data = value if isinstance(value, bytes) else STORE.serialize_cdr(STORE.types[FLOAT](value), FLOAT)
                writer.write(connection, round(1e9 * (1000 + step / rate_hz)), data)
    return folder


def write_table(path, columns, rate_hz=50):
    rows = np.column_stack([np.arange(len(next(iter(columns.values())))) / rate_hz, *columns.values()])
    np.savetxt(path, rows, "%.10g", ",", header=",".join(["time", *columns]), comments="")
    return path
