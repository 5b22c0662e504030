"""Whatever becomes of a lesson, control goes on."""

import math
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.core.lesson import study as lessons
from mf_controller.core.lesson import worker
from mf_controller.core.lesson.probe_fit import ProbeRequest, fit_the_probe
from mf_controller.core.probing import probe
from mf_controller.core.procedure import learner
from support.bench import Bench
from support.loops import FROZEN, ROOT, SECOND_RELEASE, TOLD, gains, messages, record

GIVEN = {"actor.kp": 1.0, "actor.ki": 1.0}


@pytest.fixture
def broken(request, monkeypatch):
    """A lesson that fails in that way, and what is to be said of it."""
    released = threading.Event()

    def raises(brief):
        return 1 / 0

    def hangs(brief):
        released.wait()

    def overflows(brief):
        return lessons.Findings(law=brief.evidence.live._replace(kp=math.nan))

    if request.param == "hangs":
        monkeypatch.setattr(worker, "LONGEST_LESSON", 2.0)
    causes = {"raises": "ZeroDivisionError", "hangs": "took over 2 s", "overflows": "not finite"}
    yield locals()[request.param], causes[request.param]
    released.set()


@pytest.mark.parametrize("broken", ["raises", "hangs", "overflows"], indirect=True)
@pytest.mark.parametrize("lesson", [(learner, "study"), (probe, "fit_the_probe")], ids=["study", "probe"])
@pytest.mark.first(3)
def test_a_broken_lesson_is_reported_and_the_proven_gains_stay_until_one_works(lesson, broken, monkeypatch):
    bench, working = Bench("lag", GIVEN), getattr(*lesson)
    monkeypatch.setattr(*lesson, broken[0])
    while not (said := messages(bench.controller, "guard")):
        assert np.abs(bench.run(0.0, 1)[0]) < 0.1
    assert "a lesson failed" in said[0]
    assert broken[1] in said[0]
    assert gains(bench.controller) == pytest.approx([1, 1, 0])
    monkeypatch.setattr(*lesson, working)
    assert np.abs(bench.run(0.2, 1500)[0][-100:]).max() < 0.01
    assert messages(bench.controller, "gains")


def test_a_law_on_trial_is_taken_back_when_a_lesson_fails(monkeypatch):
    bench = Bench("lag", GIVEN)
    while not messages(bench.controller, "gains"):
        bench.run(0.0, 1)
    bench.controller.set_parameters({"robustness.peak_sensitivity": 1.5})
    monkeypatch.setattr(learner, "study", lambda brief: 1 / 0)
    bench.run(0.0, 60)
    assert "a lesson failed" in messages(bench.controller, "guard")[0]
    assert gains(bench.controller) == pytest.approx([1, 1, 0])


@pytest.mark.parametrize("steps", [50, pytest.param(900, marks=pytest.mark.slow)], ids=["no lesson", "lessons"])
def test_the_same_source_runs_uncompiled_to_the_same_commands_and_says_that_it_is_slow(tmp_path, steps):
    shutil.copytree(ROOT / "mf_controller", tmp_path / "mf_controller", ignore=shutil.ignore_patterns("*.so"))
    code = f"""
import json, math
from mf_controller import Controller
from mf_controller.core.signals.noise import NoiseMeter
frozen, learning, meter, output = Controller({TOLD | FROZEN}), Controller({TOLD}), NoiseMeter(), 0.0
frozen.restore_state(json.load(open({str(SECOND_RELEASE / "state_feedforward.json")!r})))
for step in range(max({steps}, 300)):
    measured, reference = output + math.sin(step**2) / 500, math.sin(step / 30) / 9
    command = (learning if step < {steps} else frozen).step(measured, reference)[0]
    output += (command - output) / 30
    meter.add(measured)
    print(command, meter.bound)
"""
    plain, usual = (
        subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True)
        for folder in (tmp_path, ROOT)
    )
    assert plain.stdout == usual.stdout
    assert ["learning will be slow" in line for line in plain.stderr.splitlines()] == [True]
    assert bool(usual.stderr) != worker.COMPILED


def test_it_does_not_probe_for_ever_where_no_study_finds_a_law(monkeypatch):
    monkeypatch.setattr(learner, "study", lambda brief: None)
    bench = Bench("lag")
    bench.run(0.0, 4000)
    assert bench.controller.phase == "failed"
    assert "gave no twin" in bench.controller.status[0].message


def test_a_doublet_with_too_few_samples_to_fit_is_unanswered():
    context = Controller(TOLD)._regulator.loops[0].context
    for step in range(12):
        record(context.recording, reading=0.1 * (step // 3), fresh=step % 3 == 0, command=0.01)
    evidence = context.evidence(context.recording.since(0, 1), (), None, False)
    assert not fit_the_probe(ProbeRequest(evidence, 0.01, 2, 1.0, 1.0, 1.0, 0.0, False, False, False)).answered
