"""SysId's data logs, written by WPILib's own library."""

import re

import numpy as np
import pytest

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.opening import open_log
from mf_controller.cli import main

TESTS = {
    "quasistatic-forward": 0.02 * np.arange(300), "quasistatic-reverse": -0.02 * np.arange(300),
    "dynamic-forward": np.full(100, 7.0), "dynamic-reverse": np.full(100, -7.0),
}  # fmt: skip


@pytest.fixture
def log(tmp_path):
    """volts = 0.6 sign(v) + 2.5 v + 0.5 dv/dt,  logged only while a test runs."""
    import wpiutil

    path, random, time = tmp_path / "FRC.wpilog", np.random.default_rng(0), 5_000_000
    writer = wpiutil.DataLogWriter(str(path))
    state = writer.start("sysid-test-state-drive", "string", "", time)
    voltage = writer.start("voltage-left-drive", "double", "Volt", time)
    velocity = writer.start("velocity-left-drive", "double", "Meter per Second", time)
    wheels = writer.start("NT:/wheels", "double[]", "", time)
    writer.appendDoubleArray(wheels, [1.0, 2.0], time)
    for name, volts in TESTS.items():
        speed, time = 0.0, time + 3_000_000
        for each in volts:
            time += 20_000
            writer.appendString(state, name, time)
            writer.appendDouble(voltage, each, time + 20)
            writer.appendDouble(velocity, random.normal(speed, 0.004), time + 40)
            speed += (np.sign(each) * max(abs(each) - 0.6, 0) / 2.5 - speed) * (1 - np.exp(-0.02 * 2.5 / 0.5))
        writer.appendString(state, "none", time + 20_000)
    writer.flush()
    writer.stop()
    del writer
    return path


def test_its_entries_are_listed_and_read(log):
    opened = open_log(log)
    rates = {each.name: each.rate_hz for each in opened.streams()}
    assert rates["voltage-left-drive"] == pytest.approx(50) and "NT:/wheels[1]" in rates
    (volts,) = opened.signals(["voltage-left-drive"])
    assert (volts.units, len(volts.breaks), volts.values[-102:-99, 0].tolist()) == (("V",), 3, [7, 0, -7])
    with pytest.raises(LogError, match="the entries are 'NT:/wheels"):
        opened.signals(["speed"])


def test_tune_finds_its_terms(log, tmp_path, capsys):
    signals = ["--command", "voltage-left-drive", "--measurement", "velocity-left-drive", "--limits", "-12", "12"]
    assert main(["tune", str(log), *signals, "-o", str(tmp_path / "gains.yaml")]) == 0
    said = capsys.readouterr().out
    found = [float(re.search(rf"\({term}\)\D* ([\d.]+) ±", said)[1]) for term in ("kS", "kV", "kA")]
    assert found == pytest.approx([0.6, 2.5, 0.5], rel=0.07)


def test_a_cut_or_damaged_one_gives_what_it_has_or_a_message(log):
    whole, random, counts = log.read_bytes(), np.random.default_rng(0), []
    for length in (6, 14, len(whole) // 2, len(whole) - 3):
        content = bytearray(whole[:length])
        for at in random.integers(length // 2, length, 3 * (length > 100)):
            content[at] ^= 0xFF
        log.write_bytes(content)
        try:
            counts.append(max(each.count for each in open_log(log).streams()))
        except LogError as refusal:
            counts.append(0)
            assert "without any number" in str(refusal)
    assert counts[:2] == [0, 0] and min(counts[2:]) > 100
