"""PX4's and ArduPilot's logs, written here byte by byte."""

import struct

import numpy as np
import pytest

from mf_controller.analysis.readers.log import LogError, Window
from mf_controller.analysis.readers.opening import open_log
from mf_controller.cli import main

STAMPS = [300 * 10**6 + 10**4 * n for n in range(50)]


def write_ulog(path, stamps):
    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    rows = [struct.pack("<HQ4f", 0, stamp, np.cos(n / 100), 0, 0, np.sin(n / 100)) for n, stamp in enumerate(stamps)]
    path.write_bytes(
        b"ULog\x01\x12\x35\x01"
        + struct.pack("<Q", 10**6)
        + record("F", b"attitude:uint64_t timestamp;float[4] q;")
        + record("A", b"\0\0\0attitude")
        + b"".join(record("D", row) for row in rows)
    )
    return path


def write_dataflash(path):
    def record(kind, layout, *values):
        return bytes([0xA3, 0x95, kind]) + struct.pack("<" + layout, *values)

    def declare(kind, name, layout, characters, columns):
        return record(128, "BB4s16s64s", kind, 3 + struct.calcsize("<" + layout), name, characters, columns)

    records = [
        declare(128, b"FMT", "BB4s16s64s", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        declare(1, b"FMTU", "QB16s16s", b"QBNN", b"TimeUS,FmtType,UnitIds,MultIds"),
        declare(2, b"ATT", "Qhf", b"Qcf", b"TimeUS,Roll,ROut"),
        declare(3, b"IMU", "QBf", b"QBf", b"TimeUS,I,GyrX"),
        record(1, "QB16s16s", STAMPS[0], 3, b"s#-", b"F--"),
    ]
    for n, stamp in enumerate(STAMPS):
        records += [record(3, "QBf", stamp, instance, n + 100 * instance) for instance in (0, 1)]
        records.append(record(2, "Qhf", stamp, 150 * n, n / 64))
    path.write_bytes(b"".join(records))
    return path


def test_a_ulog_file(tmp_path):
    log = open_log(write_ulog(tmp_path / "flight.ulg", STAMPS))
    (stream,), (yaw,) = log.streams(), log.signals(["attitude:q.yaw"])
    assert (stream.rate_hz, yaw.values[-1, 0], yaw.angular) == (pytest.approx(100), pytest.approx(0.98), True)
    assert len(log.notes) == 1


def test_samples_stamped_zero_are_not_the_origin(tmp_path):
    log = open_log(write_ulog(tmp_path / "flight.ulg", [0, 0, *STAMPS]))
    (stream,), (yaw,) = log.streams(Window(0.2)), log.signals(["attitude:q.yaw"])
    assert (stream.count, stream.rate_hz, yaw.time[0]) == (30, pytest.approx(100), pytest.approx(300))
    assert "2 samples are stamped zero" in log.notes[-1]


@pytest.mark.parametrize("stamp", [0, STAMPS[0]])
def test_a_topic_whose_time_never_advances_is_refused(tmp_path, capsys, stamp):
    path = write_ulog(tmp_path / "flight.ulg", [stamp] * 50)
    assert open_log(path).streams()[0].problem == "its time never advances"
    assert main(["report", str(path), "--measurement", "attitude:q.yaw", "-o", str(tmp_path / "page.html")]) == 2
    assert "never advances" in capsys.readouterr().err


def test_an_ardupilot_log_has_its_scales_and_instances(tmp_path):
    log = open_log(write_dataflash(tmp_path / "00000001.BIN"))
    roll, first, second = log.signals(["ATT:Roll,ROut", "IMU:GyrX", "IMU.1:GyrX"])
    assert (roll.time[-1], *roll.values[-1]) == pytest.approx((300.49, 73.5, 49 / 64))
    assert (first.values[-1, 0], second.values[-1, 0], len(log.notes)) == (49, 149, 1)
    assert {each.name: each.count for each in log.streams()}.items() >= {"ATT": 50, "IMU": 50, "IMU.1": 50}.items()
    with pytest.raises(LogError, match="no field 'Yaw'"):
        log.signals(["ATT:Yaw"])


@pytest.mark.parametrize(
    ("write", "name"), [(lambda path: write_ulog(path, STAMPS), "attitude:q[0]"), (write_dataflash, "ATT:Roll")]
)
def test_a_cut_log_is_recovered_with_a_note(tmp_path, capfd, write, name):
    path = write(tmp_path / "log")
    path.write_bytes(path.read_bytes()[:-5])
    log = open_log(path)
    assert (len(log.signals([name])[0].time), "cut short" in log.notes[1]) == (49, True)
    assert capfd.readouterr() == ("", "")
