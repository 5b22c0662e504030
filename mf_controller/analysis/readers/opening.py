"""Opens a log of whichever kind a path holds."""

from pathlib import Path

from mf_controller.analysis.readers.bag import STORAGE_NAME, Bag
from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.storage import MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC
from mf_controller.analysis.readers.table import Table, TableOptions


def open_log(path: Path, options: TableOptions | None = None) -> Bag | Table:
    if path.name == "metadata.yaml" and path.exists():
        path = path.parent
    if path.is_dir():
        return Bag(path)
    with path.open("rb") as file:
        start = file.read(16)
    if STORAGE_NAME.fullmatch(path.name) or start.startswith((MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC)):
        return Bag(path)
    if start.startswith(b"#ROSBAG"):
        raise LogError(f"{path.name} is a ROS 1 bag; convert it with rosbags-convert")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise LogError(f"{path.name} is a workbook or an archive; save or unpack it as CSV")
    return Table(path, options or TableOptions())
