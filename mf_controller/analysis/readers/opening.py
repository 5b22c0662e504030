"""Opens a log of whichever kind a path holds. A reader is imported only when needed, as each has its own library."""

import re
from collections.abc import Sequence
from pathlib import Path

from mf_controller.analysis.readers.log import (
    MCAP_MAGIC,
    ROS1_MAGIC,
    SQLITE_MAGIC,
    STORAGE_NAME,
    ZSTD_MAGIC,
    Log,
    LogError,
)
from mf_controller.analysis.readers.sysid import SysIdFile
from mf_controller.analysis.readers.table import Table, TableOptions
from mf_controller.analysis.readers.text_file import encoding_of

_ULOG_MAGIC, _DATAFLASH_MAGIC = b"ULog\x01\x12\x35", b"\xa3\x95"
_WPILOG_MAGIC = b"WPILOG"
_JSON = re.compile(r'\ufeff?\s*(\{\s*["}]|\[\s*[\[{])')
_OTHER_FORMATS = {
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"\x93NUMPY": "a NumPy array",
    b"TDSm": "a LabVIEW TDMS file",
    b"MDF  ": "an ASAM MDF file",
    b"H Product:Blackbox": "a Blackbox log",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"%PDF": "a PDF",
}
_CONTROL_BYTES = 0.02  # of a file's start, at most, for it to be text


def open_log(path: Path, options: TableOptions | None = None, message_folders: Sequence[Path] = ()) -> Log:
    options = options or TableOptions()
    log = _open(path.parent if path.name == "metadata.yaml" and path.exists() else path, options, message_folders)
    if isinstance(log, Table):
        log.notes += [f"--msg-path does not apply to {path.name}, which is a table"] * bool(message_folders)
    elif options != TableOptions():
        log.notes.append(f"the options for tables do not apply to {path.name}, which has its own time and encoding")
    return log


def _open(path: Path, options: TableOptions, message_folders: Sequence[Path]) -> Log:
    start = b""
    if not path.is_dir():
        with path.open("rb") as file:
            start = file.read(4096)
    bags = (MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, ROS1_MAGIC)
    if path.is_dir() or STORAGE_NAME.fullmatch(path.name) or start.startswith(bags):
        from mf_controller.analysis.readers.bag import Bag

        return Bag(path, message_folders)
    if start.startswith(_ULOG_MAGIC):
        from mf_controller.analysis.readers.ulog import read_ulog

        return read_ulog(path)
    if start.startswith(_DATAFLASH_MAGIC):
        from mf_controller.analysis.readers.dataflash import read_dataflash

        return read_dataflash(path)
    if start.startswith(_WPILOG_MAGIC):
        from mf_controller.analysis.readers.wpilog import WpiLog

        return WpiLog(path)
    kind = next((name for magic, name in _OTHER_FORMATS.items() if start.startswith(magic)), "")
    encoding = None if kind else options.encoding or encoding_of(path)
    if encoding is None or _is_binary(start, encoding):
        kind = kind or ("a MATLAB file" if path.suffix == ".mat" else "a binary file, or text in an unknown encoding")
        raise LogError(f"{path.name} is {kind}, which is not read here; unpack it, or export it as CSV")
    return SysIdFile(path, encoding) if _JSON.match(_text(start, encoding)) else Table(path, encoding, options)


def _text(start: bytes, encoding: str) -> str:
    try:
        return start.decode(encoding, "replace").rstrip("\0")
    except LookupError:  # the table's reader names that
        return ""


def _is_binary(start: bytes, encoding: str) -> bool:
    text = _text(start, encoding)
    return len(re.findall("[\0-\x08\x0e-\x19\x1c-\x1f]", text)) > _CONTROL_BYTES * len(text)
