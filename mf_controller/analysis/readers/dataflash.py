"""An ArduPilot DataFlash log, as its `.bin` files are."""

import contextlib
import io
import os
import sys
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from mf_controller.analysis.readers.flight_log import FlightLog, Topic
from mf_controller.analysis.readers.log import LogError, check_size

_STAMPS = {"TimeUS": 1e-6, "TimeMS": 1e-3}  # seconds; the latter in logs from before 2015
_NOT_NUMBERS = "nNZa"  # format characters of text and arrays
_CHECKED_EVERY = 100_000  # records


def read_dataflash(path: Path) -> FlightLog:
    try:
        with _silence(), contextlib.closing(DFReader.DFReader_binary(str(path), zero_time_base=True)) as reader:
            tables, covered = _tables(reader, path.name)
    except LogError:
        raise
    except Exception as error:  # the library raises many kinds on a damaged file
        raise LogError(f"{path.name} is an ArduPilot log that cannot be read: {error}") from None
    topics = {name: _topic(*table) for name, table in tables.items()}
    if not topics:
        raise LogError(f"{path.name} is an ArduPilot log without any stamped message")
    stamps = sorted({columns[0] for _, columns, _ in tables.values()})
    notes = [f"the time is each message's {' or '.join(stamps)}"]
    if lost := path.stat().st_size - covered:
        notes.append(f"{path.name} is cut short or damaged: {lost} bytes hold no whole message; the rest was recovered")
    return FlightLog("ArduPilot message", topics, notes)


def _tables(reader: Any, name: str) -> tuple[dict[str, tuple[Any, list[str], "array[float]"]], int]:
    """For each topic its format, its numeric columns and their rows; and the bytes that whole messages cover."""
    tables: dict[str, tuple[Any, list[str], array[float]]] = {}
    covered = 0
    for count, message in enumerate(iter(reader.recv_msg, None), 1):
        form = message.fmt
        covered += form.len
        if not form.columns or form.columns[0] not in _STAMPS:
            continue
        instance = getattr(message, form.instance_field) if form.instance_field else 0
        topic = form.name + f".{instance}" * bool(instance)
        if topic not in tables:
            columns = [each for each, kind in zip(form.columns, form.format, strict=False) if kind not in _NOT_NUMBERS]
            tables[topic] = form, columns, array("d")
        tables[topic][2].extend([getattr(message, each) for each in tables[topic][1]])
        if not count % _CHECKED_EVERY:
            check_size(sum(len(rows) for *_, rows in tables.values()), name)
    return tables, covered


def _topic(form: Any, columns: list[str], rows: "array[float]") -> Topic:
    time, *values = np.frombuffer(rows).reshape(-1, len(columns)).T
    units = {each: form.get_unit(each) for each in columns[1:]}
    return Topic(_STAMPS[columns[0]] * time, dict(zip(columns[1:], values, strict=True)), units)


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """The library prints a line for each bad byte, partly from C."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(io.StringIO()):
            os.dup2(nowhere.fileno(), 2)
            with contextlib.redirect_stderr(nowhere):
                yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
