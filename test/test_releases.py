"""What each release stored still opens, and what it named is still there. Never record these files again."""

import json

import numpy as np
import pytest
import yaml

from mf_controller import Controller
from mf_controller.cli import main
from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.twin.model import Twin
from support.loops import FROZEN, RELEASE, RELEASES, ROOT, SECOND_RELEASE, THIRD_RELEASE, loop, restore
from support.surface import public_names

RESTORED = json.loads((RELEASE / "states_restored.json").read_text())
SECOND_STATES = json.loads((SECOND_RELEASE / "parameters.json").read_text())
THIRD_STATES = json.loads((THIRD_RELEASE / "states_restored.json").read_text())
OLD_STATES = [
    *((RELEASE / f"state_{name}.json", each["parameters"]) for name, each in RESTORED.items() if "predictive" in name),
    *((SECOND_RELEASE / f"state_{name}.json", each) for name, each in SECOND_STATES.items()),
    *(
        (THIRD_RELEASE / f"state_{name}.json", each["parameters"])
        for name, each in THIRD_STATES.items()
        if name != "memory"
    ),
]
CHANGED_DEFAULTS = {"reference.timeout = 0.0", "state.file = "}


def holds(new, old, within=1e-9):
    """True where everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value, within) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(holds(*pair, within) for pair in zip(new, old, strict=True))
    return new == (pytest.approx(old, rel=within) if isinstance(old, float) else old)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_public_name_is_still_there(release):
    released = json.loads((release / "names.json").read_text())
    for kind, names in public_names().items():
        assert set(released[kind]) - CHANGED_DEFAULTS <= set(names), kind


@pytest.mark.parametrize("name", [each.partition(" = ")[0] for each in sorted(CHANGED_DEFAULTS)])
def test_a_default_that_changed_has_its_upgrade_step(name):
    assert f"`{name}" in (ROOT / "CHANGELOG.md").read_text()


@pytest.mark.parametrize("name", RESTORED)
def test_a_state_of_the_first_release_gives_the_same_weights(name):
    expected = RESTORED[name]
    controller = Controller(expected["parameters"])
    restore(RELEASE / f"state_{name}.json", controller)
    assert holds(controller.actor_weights.tolist(), expected["actor_weights"])
    assert holds(controller.critic_weights.tolist(), expected["critic_weights"])


def response_of(old, frequencies):
    """Of a transfer function as versions 1 to 3 stored it."""
    shift = np.exp(-1j * frequencies * old["stride"])
    denominator = (1 - shift) ** len(old["a"]) + shift * np.polyval(old["a"][::-1], 1 - shift)
    return np.polyval(old["b"][::-1], shift) * shift ** old["delay"] / denominator


def assert_nothing_is_lost(new, old):
    """Of an axis or a station."""
    names = {"integral": "ki", "proportional": "kp", "derivative": "kd"}
    numbers = {names.get(name, name): value for name, value in (old | old.get("feedforward", {})).items()}
    assert holds(new["law"], {name: value for name, value in numbers.items() if name in PidLaw._fields})
    twin, frequencies = Twin(**new["linearisation"]["twin"]), old["predictor"]["band"] * np.geomspace(0.1, 3, 20)
    assert twin.response(frequencies * twin.stride) == pytest.approx(response_of(old["predictor"], frequencies), 0.05)
    assert new["linearisation"]["noise"] == old["predictor"]["noise"]


@pytest.mark.parametrize(("path", "parameters"), OLD_STATES, ids=lambda each: getattr(each, "stem", ""))
def test_an_old_state_keeps_its_laws_models_and_schedule_and_saves_in_todays_form(path, parameters):
    controller, again = Controller(parameters), Controller(parameters)
    old, state = restore(path, controller)["learned"], controller.export_state()
    for new_axis, old_axis in zip(state["learned"]["axes"], old["axes"], strict=True):
        assert_nothing_is_lost(new_axis, old_axis)
        assert new_axis["critic_weights"] == old_axis["critic_weights"]
        stations = [(each.get("schedule") or {}).get("stations", []) for each in (new_axis, old_axis)]
        for new_station, old_station in zip(*stations, strict=True):
            assert_nothing_is_lost(new_station, old_station)
            assert new_station["point"] == old_station["point"]
        kept = {name: value for name, value in old_axis.get("twin", {}).items() if name in ("probe", "first_reading")}
        assert holds(new_axis, kept)
    assert holds(state["learned"].get("mixer"), old.get("mixer"))
    again.restore_state(json.loads(json.dumps(state, allow_nan=False)))
    assert holds(again.export_state(), state)


def test_the_coupling_in_an_old_state_still_counts():
    controller = Controller(SECOND_STATES["mixer"])
    coupling = restore(SECOND_RELEASE / "state_mixer.json", controller)["learned"]["coupling"]
    found = [axis["linearisation"]["coupling"] for axis in controller.export_state()["learned"]["axes"]]
    assert found == pytest.approx([abs(coupling[0][1] * coupling[1][0])] * 2)


@pytest.mark.parametrize("name", THIRD_STATES)
def test_a_state_of_the_third_release_gives_the_same_gains_and_model(name):
    expected = dict(THIRD_STATES[name])
    controller = Controller({**expected.pop("parameters"), **FROZEN})
    controller.restore_state(json.loads((THIRD_RELEASE / f"state_{name}.json").read_text()))
    found = {
        "actor_weights": controller.actor_weights.tolist(),
        "critic_weights": controller.critic_weights.tolist(),
        "mixer": controller.mixer.tolist(),
        "tuning_parameters": controller.tuning_parameters,
        "axes": [vars(axis) for axis in controller.status],
    }
    assert holds(found, expected)


@pytest.mark.parametrize(
    ("release", "state", "limit"), [(SECOND_RELEASE, "feedforward", 1), (THIRD_RELEASE, "one_axis", 12)]
)
def test_export_still_writes_its_keys_and_about_its_gains(tmp_path, release, state, limit):
    pytest.importorskip("plotly", reason="needs the analysis extra")
    files = {"--plain": "exported_plain.yaml", "--ros2-control": "exported_ros2_control.yaml"}
    arguments = ["--limits", str(-limit), str(limit), "--joint", "wheel", "--interfaces", "velocity", "effort"]
    arguments += [each for flag, name in files.items() for each in (flag, str(tmp_path / name))]
    assert main(["export", str(release / f"state_{state}.json"), *arguments]) == 0
    for name in files.values():
        new, old = (yaml.safe_load((folder / name).read_text()) for folder in (tmp_path, release))
        for axis in old.get("axes", []):
            if not axis["feedforward"]["curvature"]:  # which alone gives its centre a meaning
                axis["feedforward"]["centre"] = 0.0
        assert holds(new, old, 0.1)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_tunes_parameter_file_still_controls_its_plant(release):
    _, trial = loop("lag and delay", {**read_parameter_file(release / "tuned.yaml"), "learning.enabled": False})
    assert np.abs(trial.hold(1.0)[0][150:]).max() < 0.01


@pytest.mark.parametrize(
    ("release", "critic", "steps"),
    [(RELEASE, "projection", 200), *((release, "predictive", 500) for release in RELEASES)],
)
def test_a_journal_replays_to_its_end(release, critic, steps):
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    from mf_controller.analysis.readers.bag import Bag
    from mf_controller.analysis.readers.journal import JournalReader
    from mf_controller.analysis.replay import replay

    bag = Bag(release / f"journal_{critic}")
    (node,) = (topic.removesuffix("/step") for topic in bag.types if topic.endswith("/step"))
    (run,) = JournalReader(bag, node).runs
    result = replay(run)
    assert len(result.commands) == steps
    if critic == "projection":  # the paper's law is fixed; the self-tuning one may learn better than it did
        assert result.commands == pytest.approx(result.recorded_commands, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_report_of_a_journal_keeps_its_keys_and_figures(release, tmp_path):
    pytest.importorskip("plotly", reason="needs the analysis extra")
    page, figures = tmp_path / "report.html", tmp_path / "report.json"
    assert main(["report", str(release / "journal_predictive"), "-o", str(page), "--json", str(figures)]) == 0
    new, old = (json.loads(each.read_text()) for each in (figures, release / "report.json"))
    (log,), (released,) = new["logs"], old["logs"]
    # As the changelog says: the findings are worded anew, and a pause is no jitter.
    released.pop("advice", None)
    assert released.pop("findings") and len(log["findings"]) == len(log["advice"]) > 0
    assert 0 < log["jitter"] <= released.pop("jitter") * (1 + 1e-9)
    assert holds(new, old)


def test_a_replay_with_steps_missing_fails_unless_the_window_ends_before():
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    from mf_controller.analysis.readers.bag import Bag
    from mf_controller.analysis.readers.journal import JournalReader
    from mf_controller.analysis.readers.log import Window
    from mf_controller.analysis.replay import replay

    (run,) = JournalReader(Bag(RELEASE / "journal_projection"), "/auv/mf_controller").runs
    del run.numbers[150 * run.width : 151 * run.width]
    assert (replay(run).missing, replay(run, window=Window(end=0.2)).missing) == (50, 0)


def test_a_replay_names_an_earlier_release_first_and_passes_over_rounding(capsys):
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    from mf_controller.analysis.readers.bag import Bag
    from mf_controller.analysis.readers.journal import JournalReader
    from mf_controller.analysis.replay import replay

    assert main(["replay", str(SECOND_RELEASE / "journal_predictive")]) == 1
    assert capsys.readouterr().out.startswith("an earlier release recorded this")
    for error, exact in ((2e-15, True), (1e-6, False)):
        (run,) = JournalReader(Bag(RELEASE / "journal_projection"), "/auv/mf_controller").runs
        run.numbers[150 * run.width + run.layout.command.start] += error
        assert replay(run).exact == exact
