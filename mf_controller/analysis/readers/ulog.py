"""A PX4 ULog file."""

import contextlib
import io
import struct
from pathlib import Path

from pyulog import ULog

from mf_controller.analysis.readers.flight_log import FlightLog, Topic
from mf_controller.analysis.readers.log import LogError

_FILE_HEADER, _RECORD_HEADER = 16, struct.Struct("<HB")  # bytes; and a record's size and kind


def read_ulog(path: Path) -> FlightLog:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            log = ULog(str(path))
    except Exception as error:  # the library raises many kinds on a damaged file
        raise LogError(f"{path.name} is a ULog file that cannot be read: {error}") from None
    topics = {
        each.name + f".{each.multi_id}" * bool(each.multi_id): Topic(
            1e-6 * each.data["timestamp"],
            {name: values for name, values in each.data.items() if name != "timestamp" and "_padding" not in name},
        )
        for each in log.data_list
        if "timestamp" in each.data
    }
    if not topics:
        raise LogError(f"{path.name} is a ULog file without any data")
    notes = ["the time is each topic's timestamp, in us"]
    if log.file_corruption:
        notes.append(f"{path.name} is damaged; what could be read was recovered")
    elif not log.has_data_appended and _is_cut(path):
        notes.append(f"{path.name} is cut short; what comes before the cut was recovered")
    if log.dropouts:
        lost = sum(each.duration for each in log.dropouts) / 1000
        notes.append(f"the logger dropped {lost:.3g} s of data in {len(log.dropouts)} place(s)")
    return FlightLog("ULog topic", topics, notes)


def _is_cut(path: Path) -> bool:
    """Within a record, which the library passes over in silence."""
    at, end = _FILE_HEADER, path.stat().st_size
    with path.open("rb") as file:
        while at + _RECORD_HEADER.size <= end:
            file.seek(at)
            at += _RECORD_HEADER.size + _RECORD_HEADER.unpack(file.read(_RECORD_HEADER.size))[0]
    return at != end
