import json
import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks import tune_robots
from benchmarks.paths import Journey, path
from benchmarks.plants import PLANTS, Plant, transfer
from benchmarks.rivals import amigo, pid_maker
from benchmarks.trial import Trial
from benchmarks.tune import KINDS, LINEAR, NOISY, closed_loop_log, judge, log_of, open_loop_log, record, true_peak
from mf_controller import Controller
from mf_controller.cli import main
from support.logs import write_bag, write_table
from support.loops import FROZEN, TOLD, tuned

NAMED = ["--command", "u", "--measurement", "y", "--limits", "-1", "1"]
HEATER = LINEAR["heater"]

TIMID = "so timid a log rules out no slow servo, so steps are let in slowly: 1.6 times the error"


def tune(tmp_path, *arguments, named=NAMED):
    """A pair of signals among the arguments is written as a table."""
    words = [
        write_table(tmp_path / f"{at}.csv", dict(zip("uy", each, strict=True))) if isinstance(each, tuple) else each
        for at, each in enumerate(arguments)
    ]
    return main(["tune", *map(str, words), *named, "-o", str(tmp_path / "gains.yaml"), "--force"])


def written(tmp_path, **more):
    controller = Controller(yaml.safe_load((tmp_path / "gains.yaml").read_text()))
    return Controller({**controller.parameters, **FROZEN, "guard.enabled": False, **more})


def peak_of(plant, controller):
    return true_peak(plant, lambda y: controller.step(y, 0.0)[0])


def printed_peak(text):
    return float(re.findall(r"peak sensitivity (\d\.\d+), the worst", text)[-1])


@pytest.mark.parametrize(
    ("name", "make_log"),
    [
        pytest.param("lag and delay", closed_loop_log, marks=pytest.mark.xfail(strict=True, reason=TIMID)),
        ("integrator", open_loop_log),
        ("geared motor", closed_loop_log),
    ],
)
@pytest.mark.slow
def test_the_file_loads_as_it_is_and_controls_about_as_well_as_online_learning(tmp_path, capsys, name, make_log):
    command, output = make_log(PLANTS[name])
    log = write_bag(tmp_path / "bag", {"/y": output, "/u": command}) if name == "integrator" else (command, output)
    assert tune(tmp_path, log) == 0
    assert "held out: " in capsys.readouterr().out
    controller = written(tmp_path)
    assert controller.parameters["rate_hz"] == 50
    trial = Trial(PLANTS[name], controller.step)
    trial.practise([0, 0])
    assert trial.examine()[0] < 1.3 * tuned(name)[1].examine()[0]
    assert trial.rings(2.0) <= 1


@pytest.mark.parametrize(
    ("name", "kind"),
    list(zip(["heater", "inverse response", "spring", "flexible drive", "fast motor"], KINDS, strict=True)),
)
@pytest.mark.first(2)
def test_noisy_logs_of_every_kind_keep_the_true_margin(name, kind):
    plant = replace(LINEAR[name], noise=NOISY * LINEAR[name].noise)
    assert judge(plant, log_of(plant, kind, 1)).peak < 1.8


@pytest.mark.slow
def test_a_timid_pids_log_neither_hides_a_mode_nor_implies_a_hopeless_servo():
    flexible = replace(LINEAR["flexible drive"], noise=NOISY * LINEAR["flexible drive"].noise)
    for seed in (20, 31):  # on the latter, the fit takes the mode for waves
        assert judge(flexible, log_of(flexible, "closed loop", seed)).peak < 1.8
    plant = LINEAR["integrator"]
    errors = [judge(plant, log_of(plant, kind, 21)).error for kind in ("closed loop", "several steps")]
    assert errors[0] < 2.5 * errors[1]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("four lags", 31), ("inverse response", 40)], ids=["sign", "mode"])
def test_the_fit_leaves_a_local_minimum(name, seed):
    assert judge(LINEAR[name], log_of(LINEAR[name], "appended runs", seed)).peak < 1.8


@pytest.mark.slow
def test_a_delay_of_a_whole_swing_is_no_evidence():
    assert not tune_robots.gives_gains(3029)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5045, 6013])
def test_one_move_that_only_long_rows_explain_is_no_evidence(seed):
    assert not tune_robots.gives_gains(seed)


@pytest.mark.slow
def test_a_mass_under_a_steady_load_shows_it(tmp_path, capsys):
    command, output = open_loop_log(Plant("", transfer([0.002], [1, 0.03], [1, 0], [3, 1]), 1, noise=0.001))
    assert tune(tmp_path, (command + 0.3, output)) == 0
    assert float(re.search(r"\(kG\) ([\d.]+) ±", capsys.readouterr().out)[1]) == pytest.approx(0.3, rel=0.05)


@pytest.mark.slow
def test_a_load_in_the_held_out_part_refutes_nothing():
    assert tune_robots.judge(13).error < 2


@pytest.mark.slow
def test_a_resonance_under_a_timid_pid_gets_safe_and_better_gains(tmp_path):
    plant = PLANTS["pendulum"]
    assert tune(tmp_path, closed_loop_log(plant)) == 0
    trial = Trial(plant, written(tmp_path).step)
    assert trial.examine()[0] < Trial(plant, pid_maker(amigo(plant))(0.5)).examine()[0] / 2
    assert trial.rings(2.0) <= 1


@pytest.mark.slow
def test_poor_data_gives_gentler_gains_and_a_warning(tmp_path, capsys):
    command, output = log_of(HEATER, "one step", 0)
    found = []
    for size in (1.0, 0.15):  # the same sensor, and a smaller step
        noise = np.random.default_rng(0).normal(0, HEATER.noise, len(output))
        assert tune(tmp_path, (size * command, size * output + noise)) == 0
        found.append(
            (written(tmp_path).status[0].ki, "warning: the log leaves the plant in doubt" in capsys.readouterr().err)
        )
        assert peak_of(HEATER, written(tmp_path)) < 1.75
    assert tune(tmp_path, (0.05 * command, 0.05 * output + noise)) == 2  # a drift could have done that
    assert (found[1][0] < found[0][0] / 1.3, found[1][1]) == (True, True)


@pytest.mark.slow
def test_a_step_at_the_first_row_needs_the_command_before_it(tmp_path, capsys):
    command, output = log_of(HEATER, "one step", 0)
    start = np.flatnonzero(command)[0]
    assert tune(tmp_path, (command[start:], output[start:])) == 0
    assert "at rest under a command of 0" in capsys.readouterr().err
    assert tune(tmp_path, (command[start:] + 0.5, output[start:]), "--command-before", 0.5) == 0
    assert "gain 1.5," in capsys.readouterr().out
    assert peak_of(HEATER, written(tmp_path)) < 1.75


def test_a_pids_log_on_smooth_paths(tmp_path):
    plant, pid, rows = PLANTS["lag and delay"], pid_maker(amigo(PLANTS["lag and delay"]))(0.7), []

    def law(measured, reference):
        rows.append((*(command := pid(measured, reference)), *measured))
        return command

    Journey(plant, law).follow(path(3000, 350, 1))
    assert tune(tmp_path, tuple(np.transpose(rows))) == 0
    assert 1.2 < peak_of(plant, written(tmp_path)) < 1.8


def test_no_held_out_figure_where_the_output_ends_flat(tmp_path, capsys):
    command, output = log_of(HEATER, "one step", 0)
    output[-200:] = output[-200]
    assert tune(tmp_path, (command, output)) == 0
    assert "too little moves for any to be held out" in capsys.readouterr().out


def test_an_unstable_plant_is_tuned_from_its_closed_loop(tmp_path, capsys):
    plant = Plant("", transfer([1], [40, -1]), 2)
    log = record(plant, pid_maker(np.array([3.0, 0.03, 0, 0, 0.3]))(1.0), [0, 0.5, -0.5, 0.3])
    assert tune(tmp_path, log) == 0
    assert "unstable, doubling in 0.55" in capsys.readouterr().out
    assert peak_of(plant, written(tmp_path)) < 1.8


@pytest.mark.slow
def test_a_mishap_is_refused_and_can_be_cut_out(tmp_path, capsys):
    """The actuator comes loose, and from then on the output only drifts."""
    command, output = open_loop_log(PLANTS["lag"])
    loose = len(output) * 6 // 10
    output[loose:] = output[loose] + 0.003 * np.arange(len(output) - loose)
    assert tune(tmp_path, (command, output)) == 2
    assert "Cut out a mishap with --from and --to" in capsys.readouterr().err
    assert tune(tmp_path, (command, output), "--from", 2, "--to", loose / 50 - 0.1) == 0
    assert "mishap" not in capsys.readouterr().err
    assert peak_of(PLANTS["lag"], written(tmp_path)) < 2.1
    assert tune(tmp_path, (command, output), "--from", loose / 50 + 1) == 2


def test_several_logs_are_fitted_together_for_another_rate(tmp_path, capsys):
    logs = [tuple(each[::2] for each in log_of(HEATER, "one step", seed)) for seed in range(3)]
    tables = [write_table(tmp_path / f"{at}.csv", {"u": u, "y": y}, rate_hz=25) for at, (u, y) in enumerate(logs)]
    assert tune(tmp_path, *tables, "--control-rate", 50) == 0
    assert int(re.search(r"Fit on (\d+)", capsys.readouterr().out)[1]) > 0.95 * sum(len(u) for u, _ in logs)
    assert 1.3 < peak_of(HEATER, written(tmp_path)) < 1.8


def control_toolbox(gains, late):
    """The discrete law of its Pid. Under conditional integration, the integral lacks the present error."""
    state = {"integral": 0.0, "error": 0.0}

    def law(measured):
        error, before = -measured, state["integral"]
        state["integral"] += gains["i"] * error / 50
        command = (
            gains["p"] * error + (before if late else state["integral"]) + gains["d"] * (error - state["error"]) * 50
        )
        state["error"] = error
        return command

    return law


@pytest.mark.parametrize(("name", "terms"), [("fast motor", "pid"), ("long delay", "pi"), ("integrator", "p")])
@pytest.mark.first(1)
def test_exported_gains_keep_the_printed_margin_in_the_targets_own_law(tmp_path, capsys, name, terms):
    plant, files = LINEAR[name], ["--ros2-control", tmp_path / "r.yaml", "--plain", tmp_path / "p.yaml"]
    assert tune(tmp_path, log_of(plant, "several steps", 0), "--controller", terms, *files, "--joint", "wheel") == 0
    gains = yaml.safe_load((tmp_path / "r.yaml").read_text())["pid_controller"]["ros__parameters"]["gains"]["wheel"]
    assert "".join(term for term in "pid" if gains[term]) == terms
    assert (gains["i_clamp_min"], gains["u_clamp_max"]) == (-1, 1)
    promised = printed_peak(capsys.readouterr().out)
    assert 1.5 < max(true_peak(plant, control_toolbox(gains, late)) for late in (False, True)) < promised + 0.02
    (plain,) = yaml.safe_load((tmp_path / "p.yaml").read_text())["axes"]
    assert [plain[f"k{term}"] for term in "pid"] == [gains[term] for term in "pid"]
    assert (written(tmp_path).status[0].kd == 0) == (terms != "pid")


@pytest.mark.parametrize(("sign", "low", "high"), [(1, 4, 20), (-1, -8, 8)], ids=["4 to 20", "reverse acting"])
def test_the_exported_anti_windup_cannot_freeze_the_integral(tmp_path, sign, low, high):
    command, output = log_of(LINEAR["fast motor"], "several steps", 0)
    log, centre = ((low + high) / 2 + 8 * command, sign * output), (low + high) / 2
    named = [*NAMED[:4], "--limits", str(low), str(high), "--ros2-control", str(tmp_path / "r.yaml")]
    assert tune(tmp_path, log, named=named) == 0
    values = yaml.safe_load((tmp_path / "r.yaml").read_text())["pid_controller"]["ros__parameters"]
    gains, advance, measured, integral = values["gains"]["y"], LINEAR["fast motor"].start(1), 0.0, 0.0
    assert (gains["antiwindup_strategy"], values["enable_feedforward"]) == ("back_calculation", True)
    for reference in np.repeat([-3.0, 3.0, 0.2], 300):  # as control_toolbox has it
        wanted = gains["p"] * (reference - measured) + integral
        sent = np.clip(wanted, gains["u_clamp_min"], gains["u_clamp_max"])
        integral += (gains["i"] * (reference - measured) + (sent - wanted) / gains["tracking_time_constant"]) / 50
        integral = np.clip(integral, gains["i_clamp_min"], gains["i_clamp_max"])
        measured = sign * advance(np.array([(sent - centre) / 8]))[0]
    assert measured == pytest.approx(0.2, abs=0.01)


def test_gains_are_exported_from_a_saved_state(tmp_path, capsys):
    (tmp_path / "state.json").write_text(json.dumps(tuned("lag and delay")[0].export_state()))
    arguments = [
        "export",
        str(tmp_path / "state.json"),
        "--limits",
        "-1",
        "1",
        "--ros2-control",
        str(tmp_path / "r.yaml"),
    ]
    assert main([*arguments, "--interfaces", "velocity", "effort"]) == 0
    values = yaml.safe_load((tmp_path / "r.yaml").read_text())["pid_controller"]["ros__parameters"]
    assert values["command_interface"] == "effort"
    promised = printed_peak(capsys.readouterr().out)
    assert true_peak(PLANTS["lag and delay"], control_toolbox(values["gains"]["axis_0"], True)) < promised + 0.05
    (tmp_path / "state.json").write_text("{}")
    assert main([*arguments, "--force"]) == 2


def test_the_state_gives_the_node_its_feed_forward(tmp_path):
    plant = PLANTS["lag and delay"]
    assert tune(tmp_path, log_of(plant, "several steps", 0), "--state", tmp_path / "state.json") == 0
    plain, aided = written(tmp_path), written(tmp_path, **{"measurement.fields": "linear.x"})
    aided.restore_state(json.loads((tmp_path / "state.json").read_text()))
    assert Journey(plant, aided.step).examine()[0] < Journey(plant, plain.step).examine()[0] / 4


def test_dry_friction_shows_in_the_feed_forward(tmp_path, capsys):
    command, speed, position = (
        np.repeat(np.random.default_rng(0).uniform(0.3, 0.8, 24) * np.resize([1, -1], 24), 70),
        0.0,
        [0.0],
    )
    for each in command[:-1]:
        speed += (0.02 * each - speed) / 8
        speed -= np.clip(speed, -0.02 * 0.15 / 8, 0.02 * 0.15 / 8)
        position.append(position[-1] + speed)
    assert tune(tmp_path, (command, position + np.random.default_rng(1).normal(0, 2e-4, len(command)))) == 0
    assert float(re.search(r"friction \(kS\) (\d+\.\d+)", capsys.readouterr().out)[1]) == pytest.approx(0.15, rel=0.3)


@pytest.mark.slow
def test_an_operating_point_gives_a_schedule(tmp_path):
    speed, random = np.repeat([1.0, 2.0, 1.0], 600), np.random.default_rng(0)
    command, advance = np.repeat(random.uniform(-0.3, 0.3, 18), 100), HEATER.start(1)
    output = random.normal([0, *(advance(np.array([each]))[0] for each in (command * speed**2)[:-1])], 0.002)
    log = write_table(tmp_path / "log.csv", {"u": command, "y": output, "speed": speed})
    assert tune(tmp_path, log, "--operating-point", "speed", "--state", tmp_path / "state.json") == 0
    for point in (1.0, 1.5, 2.0):
        plant, controller = replace(HEATER, dynamics=transfer([1.5 * point**2], [70, 1], [9, 1])), written(tmp_path)
        assert peak_of(plant, written(tmp_path)) < 1.8
        controller.restore_state(json.loads((tmp_path / "state.json").read_text()))
        for _ in range(300):
            controller.step(0, 0, operating_point=point)
        at_once = Controller({**TOLD, **controller.tuning_parameters, **FROZEN})
        assert 1.25 < peak_of(plant, at_once) < 1.9


@pytest.mark.slow
def test_a_differential_drive_gets_its_mixer(tmp_path):
    effects, random = np.array([[0.5, 0.5], [-2.0, 2.0]]), np.random.default_rng(0)
    commands, advance = np.repeat(random.uniform(-0.5, 0.5, (10, 2)), 60, axis=0), LINEAR["fast motor"].start(2)
    outputs = random.normal([np.zeros(2), *(advance(effects @ each) for each in commands[:-1])], 0.003)
    log = write_table(tmp_path / "log.csv", dict(zip(["l", "r", "v", "w"], [*commands.T, *outputs.T], strict=True)))
    named = ["--command", "l", "--command", "r", "--measurement", "v", "--measurement", "w", "--limits", "-1", "1"]
    assert tune(tmp_path, log, "--state", tmp_path / "state.json", named=named) == 0
    for restored, strength in ((False, 1), (True, 1), (False, 2)):
        controller, advance, output = written(tmp_path), LINEAR["fast motor"].start(2), np.zeros(2)
        if restored:
            controller.restore_state(json.loads((tmp_path / "state.json").read_text()))
        controller.step(output, output)
        rows = [output := advance(strength * effects @ controller.step(output, [0.2, 0])) for _ in range(400)]
        assert (rows[-1], np.abs(rows).max(0)[1]) == (pytest.approx([0.2, 0], abs=0.002), pytest.approx(0, abs=0.03))


def regulating_in_gusts():
    pid, gusts = pid_maker(amigo(PLANTS["lag"]))(1.0), iter(np.cumsum(np.random.default_rng(1).normal(0, 0.003, 10**4)))
    return record(PLANTS["lag"], pid, [0] * 8, lambda: next(gusts))


def rocked_by_hand():
    """A disarmed drone: its loops answer, and nothing answers them."""
    time, random = np.arange(3000) / 50, np.random.default_rng(0)
    rate = np.exp(-((time - 5) ** 2)) * (2 * np.sin(5 * time) + random.normal(0, 0.1, len(time)))
    measured = random.normal(rate, 0.002)
    return 0.1 * (-6 * np.cumsum(rate) / 50 - measured), measured


NOISE = np.random.default_rng(0).normal(0, 0.01, 1000)
STEPS = np.repeat([0, 0.5, -0.5, 0.2, 0], 200)
POOR = {
    "the command never changes": lambda: (np.full(1000, 0.3), NOISE),
    "the measurement never changes": lambda: (STEPS, 0 * NOISE),
    "does not answer the command by more than its noise and drift": lambda: (STEPS, np.cumsum(NOISE)),
    "has 30 usable samples": lambda: (np.repeat([0, 0.5], 15), NOISE[:30]),
    "one sine": lambda: (np.sin(np.arange(1000) / 30), np.sin(np.arange(1000) / 30 - 1) + NOISE),
    "it only reacts": regulating_in_gusts,
    "(no better than ignoring the command|has no effect|does not answer)": rocked_by_hand,
}


@pytest.mark.parametrize("cause", POOR)
@pytest.mark.first(1)
def test_a_log_without_a_response_is_refused_with_the_cause(tmp_path, capsys, cause):
    assert tune(tmp_path, tuple(POOR[cause]())) == 2
    assert re.search(f"{cause}.*Record several steps", capsys.readouterr().err)
    assert not (tmp_path / "gains.yaml").exists()
