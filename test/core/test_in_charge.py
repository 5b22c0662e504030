"""The verdict, and the user's say in what is learned."""

import json

import numpy as np
import pytest

from mf_controller import Controller, ParameterError
from mf_controller.core.lesson.comparison import Comparison
from mf_controller.core.procedure.verdict import WITHDRAWN, Verdict
from support.bench import Bench
from support.loops import FROZEN, TOLD, messages

SLUGGISH = {"actor.kp": 0.2, "actor.ki": 0.3, "actor.kd": 0.0}
STEPS = np.repeat(np.resize([0.5, -0.3, 0.2, -0.5], 16), 250)


def gains(bench):
    (status,) = bench.controller.status
    return [status.kp, status.ki, status.kd]


def at_work(parameters=None, steps=STEPS):
    bench = Bench("lag and delay", {**SLUGGISH, **(parameters or {})})
    return bench, np.abs(bench.run(steps, len(steps))[0])


def test_the_verdict_comes_once_and_matches_the_frozen_run():
    (bench, errors), (_, frozen) = at_work(), at_work(FROZEN)
    (verdict,), (status,) = messages(bench.controller, "verdict"), bench.controller.status
    assert "times that under your gains" in verdict
    assert status.improvement == pytest.approx(errors[-1000:].sum() / frozen[-1000:].sum(), rel=0.25)
    assert (status.progress, status.waiting_for, status.verdict[:6]) == (1, "", "tuned:")


def test_at_rest_it_claims_nothing_and_says_what_it_waits_for():
    bench, _ = at_work(steps=np.zeros(2500))
    (status,) = bench.controller.status
    assert (status.improvement, status.verdict, status.waiting_for) == (None, "", "a reference that moves, or a load")


def test_revert_stays_through_work_and_a_restart_until_retune():
    bench, _ = at_work(steps=STEPS[:1500])
    assert gains(bench) != pytest.approx(list(SLUGGISH.values()))
    before = bench.applied
    assert bench.controller.revert()
    assert abs(bench.run(STEPS[1499], 1)[1][0] - before) < 0.02
    restarted = Bench("lag and delay", SLUGGISH)
    restarted.controller.restore_state(json.loads(json.dumps(bench.controller.export_state())))
    for each in (bench, restarted):
        each.run(STEPS, len(STEPS))
        assert (gains(each), each.controller.phase) == (pytest.approx(list(SLUGGISH.values())), "frozen")
    bench.controller.retune()
    bench.run(STEPS[:1500], 1500)
    assert gains(bench)[0] > 2 * SLUGGISH["actor.kp"]


def test_without_gains_or_a_proposal_there_is_nothing_to_take():
    assert (Controller(TOLD).revert(), Controller(TOLD).accept()) == (False, False)


@pytest.mark.parametrize("memory", [1, 2000])
def test_the_papers_law_reverts_too_and_stays_so_through_a_restart(memory):
    paper = {"critic.kind": "projection", "critic.memory": memory}
    bench, _ = at_work(paper, STEPS[:300])
    learning = bench.controller.export_state()
    assert bench.controller.revert()
    bench.controller.set_parameters({"command.max": 0.9})
    bench.run(STEPS[:300], 300)
    assert gains(bench) == pytest.approx(list(SLUGGISH.values()))
    restarted = Bench("lag and delay", {**SLUGGISH, **paper})
    restarted.controller.restore_state(json.loads(json.dumps(bench.controller.export_state())))
    restarted.run(STEPS[:300], 300)
    assert (gains(restarted), restarted.controller.phase) == (gains(bench), "frozen")
    restarted.controller.restore_state(learning)
    assert restarted.controller.phase != "frozen"
    with pytest.raises(ParameterError, match=r"learning\.adopt"):
        bench.controller.set_parameters({"learning.adopt": "once"})


def test_once_ends_when_tuned_and_still_catches_an_oscillation():
    bench, _ = at_work({"learning.adopt": "once"})
    assert messages(bench.controller, "verdict")[0].endswith("learning has ended")
    tuned = gains(bench)
    bench.run(STEPS[:2000], 2000, act=lambda _, command: 0.5 * command)
    assert (gains(bench), bench.controller.phase) == (tuned, "frozen")
    errors, _ = bench.run(np.repeat([0.3, 0.1], 800), 1600, act=lambda _, command: 5 * command)
    assert np.abs(errors[-200:]).max() < 0.05
    kinds = {each.kind for each in bench.controller.take_events()}
    assert (kinds, bench.controller.status[0].waiting_for) == ({"guard", "verdict"}, "retune, as learning has ended")


def test_on_request_changes_nothing_until_accepted():
    bench, before = at_work({"learning.adopt": "on_request"}, STEPS[:3000])
    proposal = dict(bench.controller.status[0].proposal)
    assert gains(bench) == pytest.approx(list(SLUGGISH.values()))
    assert 1 <= len(messages(bench.controller, "proposal")) <= 3
    assert bench.controller.accept()
    assert gains(bench) == pytest.approx([proposal[name] for name in ("kp", "ki", "kd")])
    assert bench.controller.status[0].on_probation
    after = np.abs(bench.run(STEPS[:1000], 1000)[0])
    assert after.sum() / before[-1000:].sum() == pytest.approx(proposal["improvement"], rel=0.4)


def test_a_verdict_that_falls_is_withdrawn_in_the_events_too():
    bench, _ = at_work()
    assert bench.controller.status[0].improvement < 1
    bench.run(0.1, 300, act=lambda _, command: 5 * command)
    (status,) = bench.controller.status
    assert (status.verdict, status.improvement) == ("", None)
    assert messages(bench.controller, "verdict")[-1] == WITHDRAWN


def test_a_figure_hangs_on_no_single_lesson_and_is_told_again_when_it_moves():
    told = []
    verdict, figures = Verdict(told.append), []
    for live in (4, 4, 0.5, 0.5, 0.5, 0.6, 0.9, 0.9, 0.9):
        verdict.take(Comparison(1.0, live, 10), has_given=True, on_the_given=False)
        figures.append(verdict.improvement)
    assert figures[:5] == [None, 0.4, 8.5 / 30, None, 0.05]
    times = "tuned: the error is {} times that under your gains".format
    assert told == [times(0.4), "tuned", times(0.05), times(0.08)]
