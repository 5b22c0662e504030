"""The report tells noise from behaviour, and leads with the worst."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.findings import false_alarms, missed_runaways, recorded
from mf_controller.analysis.readers.log import Signal
from mf_controller.analysis.report.findings import findings
from mf_controller.analysis.report.metrics import figures
from mf_controller.analysis.report.recording import Mark, Recording
from mf_controller.core.procedure.verdict import WITHDRAWN


def said(recording):
    return [each.text for each in findings(recording, figures(recording))]


def at_ten_hertz(measured, reference, kept=slice(None)):
    time = (np.arange(len(measured)) / 10)[kept]
    signals = (Signal(time, np.reshape(each, (len(measured), -1))[kept]) for each in (measured, reference))
    return Recording("", *signals, periods=np.diff(time))


def test_healthy_loops_get_no_advice_on_their_gains_and_runaways_come_first():
    assert not false_alarms(range(20, 40))
    assert not missed_runaways(range(12))


def test_a_runaway_says_when_and_leaves_no_verdict():
    recording, start = recorded(3, "overload")
    (first, *others) = said(replace(recording, events=[Mark(5.0, "verdict", "tuned")]))
    assert float(first.split()[5]) == pytest.approx(start, abs=0.3 * (recording.measured.time[-1] - start))
    assert not any("tuned" in each for each in others)


def test_only_verdicts_that_stand_are_given():
    events = [Mark(1.0, "verdict", f"axis {axis}: tuned") for axis in (0, 1)]
    events.append(Mark(2.0, "verdict", f"axis 0: {WITHDRAWN}"))
    recording = replace(at_ten_hertz(np.zeros((100, 2)), np.zeros((100, 2))), events=events)
    assert said(recording) == ["The verdict at 1.0 s: axis 1: tuned."]


def test_steps_below_the_noise_are_no_steps():
    reference = np.repeat([0, 0.002, -0.001, 0.003], 100)
    recording = at_ten_hertz(np.random.default_rng(0).normal(reference, 0.01), reference)
    assert not figures(recording).outputs[0].steps and said(recording) == ["Nothing stands out."]


def test_one_pause_is_no_jitter():
    recording = at_ten_hertz(np.zeros(1000), np.ones(1000) * 1e-9, np.r_[:300, 380:1000])
    assert figures(recording).jitter < 1e-9
    assert "The recording has one pause, of 8.1 s from 29.9 s." in said(recording)
