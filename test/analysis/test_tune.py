import numpy as np
import pytest
import yaml

from benchmarks.plants import PLANTS
from benchmarks.rivals import amigo, pid_maker
from benchmarks.trial import Trial
from benchmarks.tune import closed_loop_log, open_loop_log, record
from mf_controller import Controller
from mf_controller.cli import main
from support.logs import write_bag, write_table
from support.loops import FROZEN, tuned


def tune(tmp_path, log):
    return main(
        [
            "tune",
            str(log),
            "--command",
            "u",
            "--measurement",
            "y",
            "--limits",
            "-1",
            "1",
            "-o",
            str(tmp_path / "gains.yaml"),
        ]
    )


@pytest.mark.parametrize("name", ["lag and delay", "integrator", "geared motor"])
@pytest.mark.parametrize("make_log", [open_loop_log, closed_loop_log])
def test_the_file_loads_as_it_is_and_controls_about_as_well_as_online_learning(tmp_path, capsys, name, make_log):
    command, output = make_log(PLANTS[name])
    log = write_bag(tmp_path / "bag", {"/y": output, "/u": command}) if name == "integrator" else None
    assert tune(tmp_path, log or write_table(tmp_path / "log.csv", {"u": command, "y": output})) == 0
    printed = capsys.readouterr().out
    assert "held out" in printed
    assert "Expected margin" in printed
    controller = Controller(yaml.safe_load((tmp_path / "gains.yaml").read_text()))
    assert controller.parameters["rate_hz"] == 50
    controller.set_parameters(FROZEN)
    trial = Trial(PLANTS[name], controller.step)
    trial.practise([0, 0])
    assert trial.examine()[0] < 1.3 * tuned(name)[1].examine()[0]
    assert trial.rings(2.0) <= 1


def test_a_resonance_under_a_timid_pid_gets_safe_and_better_gains(tmp_path):
    plant = PLANTS["pendulum"]
    command, output = closed_loop_log(plant)
    assert tune(tmp_path, write_table(tmp_path / "log.csv", {"u": command, "y": output})) == 0
    controller = Controller(yaml.safe_load((tmp_path / "gains.yaml").read_text()))
    controller.set_parameters(FROZEN)
    trial = Trial(plant, controller.step)
    assert trial.examine()[0] < Trial(plant, pid_maker(amigo(plant))(0.5)).examine()[0] / 2
    assert trial.rings(2.0) <= 1


def test_a_fit_that_owes_nothing_to_the_command_is_refused(tmp_path, capsys):
    """The actuator comes loose, and from then on the output only drifts."""
    command, output = open_loop_log(PLANTS["lag"])
    loose = len(output) * 6 // 10
    output[loose:] = output[loose] + 0.003 * np.arange(len(output) - loose)
    assert tune(tmp_path, write_table(tmp_path / "log.csv", {"u": command, "y": output})) == 2
    assert "hardly better than ignoring the command" in capsys.readouterr().err


def regulating_in_gusts():
    pid, gusts = pid_maker(amigo(PLANTS["lag"]))(1.0), iter(np.cumsum(np.random.default_rng(1).normal(0, 0.003, 10**4)))
    return record(PLANTS["lag"], pid, [0] * 8, lambda: next(gusts))


NOISE = np.random.default_rng(0).normal(0, 0.01, 2000)
POOR = {
    "a constant command": lambda: (np.full(2000, 0.3), NOISE),
    "no response": lambda: (np.repeat([0, 0.5, -0.5, 0.2, 0], 400), NOISE),
    "too short": lambda: (np.repeat([0, 0.5], 20), NOISE[:40]),
    "one sine": lambda: (np.sin(np.arange(2000) / 30), np.sin(np.arange(2000) / 30 - 1) + NOISE),
    "regulation only": regulating_in_gusts,
}


@pytest.mark.parametrize("case", POOR)
def test_an_uninformative_log_is_refused_with_advice(tmp_path, capsys, case):
    command, output = POOR[case]()
    assert tune(tmp_path, write_table(tmp_path / "log.csv", {"u": command, "y": output})) == 2
    assert "Record several steps" in capsys.readouterr().err
    assert not (tmp_path / "gains.yaml").exists()
