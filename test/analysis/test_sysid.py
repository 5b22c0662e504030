import json
import re

import numpy as np
import pytest

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.opening import open_log
from mf_controller.cli import main

KS, KV, KA, PERIOD, METRES = 0.6, 2.4, 0.35, 0.005, 0.5


def run(volts, start, gravity):
    """Rows of time, voltage, and position and speed in rotations."""
    rows, position, speed, random = [], 0.0, 0.0, np.random.default_rng(round(start))
    for row, each in enumerate(volts):
        rows.append([start + row * PERIOD, each, position / METRES, (speed + random.normal(0, 0.003)) / METRES])
        speed += PERIOD * (each - gravity - KV * speed) / KA
        speed -= np.clip(speed, -PERIOD * KS / KA, PERIOD * KS / KA)
        position += PERIOD * speed
    return rows


def write(path, gravity=0.0, **changed):
    ramp, step = np.linspace(0, 3, 1000), np.full(300, 7.0)
    tests = {"slow-forward": run(ramp, 10, gravity), "slow-backward": run(-ramp, 30, gravity)}
    tests |= {"fast-forward": run(step, 50, gravity), "fast-backward": run(-step, 50.5, gravity)}
    about = {"sysid": True, "test": "Simple", "units": "Meters", "unitsPerRotation": METRES}
    path.write_text(json.dumps(tests | about | changed))
    return path


def test_all_four_tests_give_the_physical_terms(tmp_path, capsys):
    named = ["--command", "voltage", "--measurement", "velocity", "--limits", "-12", "12"]
    assert main(["tune", str(write(tmp_path / "sysid.json")), *named, "-o", str(tmp_path / "gains.yaml")]) == 0
    said = capsys.readouterr().out
    found = [float(re.search(rf"\({term}\)\D* ([\d.]+) ±", said)[1]) for term in ("kS", "kV", "kA")]
    assert found == pytest.approx([KS, KV, KA], rel=0.05)
    assert "kG" not in said


@pytest.mark.slow
def test_a_position_that_passes_for_a_speed_gives_its_own_terms_too(tmp_path, capsys):
    named = ["--command", "voltage", "--measurement", "position", "--limits", "-12", "12"]
    assert main(["tune", str(write(tmp_path / "sysid.json")), *named, "-o", str(tmp_path / "gains.yaml")]) == 0
    found = re.search(r"a position, kS (\S+) kV (\S+) kA (\S+)\.", capsys.readouterr().out).groups()
    assert list(map(float, found)) == pytest.approx([KS, KV, KA], rel=0.05)


@pytest.mark.slow
@pytest.mark.xfail(reason="a known limit; see docs/tuning.md", raises=TypeError, strict=True)
def test_an_elevator_shows_gravity(tmp_path, capsys):
    named = ["--command", "voltage", "--measurement", "position", "--limits", "-12", "12"]
    assert main(["tune", str(write(tmp_path / "lift.json", 0.4)), *named, "-o", str(tmp_path / "gains.yaml")]) == 0
    assert float(re.search(r"\(kG\) ([\d.]+) ±", capsys.readouterr().out)[1]) == pytest.approx(0.4, rel=0.1)


def test_a_drivetrain_has_both_sides(tmp_path):
    rows = [[time, 0, 0, 1, 2, 3, 4, 5, 6] for time in (1.0, 1.02)]
    (tmp_path / "a.json").write_text(json.dumps({"slow-forward": rows, "units": "Feet", "unitsPerRotation": 2}))
    speed, turn = open_log(tmp_path / "a.json").signals(["right_velocity", "angular_rate"])
    assert (speed.values[0, 0], speed.units, turn.values[0, 0]) == (8, ("ft/s",), 6)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"fast-forward": [[1, 2, 3]]}, "fast-forward must be rows of 4 numbers"),
        ({"fast-forward": [[1, 2, None, 4]]}, "row 1 holds something"),
        ({"unitsPerRotation": "0,5"}, "unitsPerRotation must be a positive number"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, changed, cause):
    with pytest.raises(LogError, match=cause):
        open_log(write(tmp_path / "sysid.json", **changed))


@pytest.mark.parametrize("text", ['{"speed": [1, 2]}', '[{"time": 0}]', '{"slow-forward": [[1, '])
def test_other_json_is_not_taken_for_a_table(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(LogError, match="SysId's"):
        open_log(tmp_path / "other.json")


@pytest.mark.parametrize("rounding", [0.0, 1e-4])
def test_a_late_and_slow_sensor_is_neither_refused_nor_taken_for_restarts(tmp_path, capsys, rounding):
    """Its steps are so sharp that few rows tell anything."""
    content, random = json.loads(write(tmp_path / "sysid.json").read_text()), np.random.default_rng(0)
    for name in [each for each in content if each.endswith("ward")]:
        rows = np.array(content[name])
        rows[:, 3] = random.normal(rows[np.maximum(np.arange(len(rows)) // 5 * 5 - 10, 0), 3], rounding)
        content[name] = rows.tolist()
    (tmp_path / "sysid.json").write_text(json.dumps(content))
    named = ["--command", "voltage", "--measurement", "velocity", "--limits", "-12", "12"]
    assert main(["tune", str(tmp_path / "sysid.json"), *named, "-o", str(tmp_path / "gains.yaml")]) == 0
    said = capsys.readouterr().out
    found = [float(re.search(rf"{term}\D* ([\d.]+) ±", said)[1]) for term in ("kV", "kA", "delay")]
    assert found[:2] == pytest.approx([KV, KA], rel=0.1) and 0.04 < found[2] < 0.075  # its age is 50 to 70 ms
