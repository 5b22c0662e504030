"""The values that an independent implementation of the paper gives."""

import numpy as np
import pytest

from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.simulation.scenarios import SCENARIOS
from support.loops import CONFIG, FROZEN, simulate


def test_published_gains_on_the_auv():
    assert simulate("auv", "published").largest_error(400) == pytest.approx(0.00271, abs=5e-6)


def test_sliding_mode_on_the_auv():
    assert simulate("auv", "sliding_mode").rms_error(400) == pytest.approx(0.084, abs=5e-4)


@pytest.mark.parametrize(("controller", "whole", "late"), [("published", 0.0818, 0.0844), ("mfac", 0.0430, 0.0433)])
def test_nonlinear_case(controller, whole, late):
    result = simulate("nonlinear", controller)
    assert (result.rms_error(), result.rms_error(400)) == pytest.approx((whole, late), abs=5e-5)


def test_two_hundred_updates_of_the_projection_law():
    theta = np.eye(4)
    theta[0, 0], theta[0, 3], theta[3, 0] = 1.25, -0.5, -0.5
    start = {"actor.initial_weights": [0.5, 0, 0], "critic.initial_weights": theta}
    quiet = {"learning.probe_amplitude": 0, "learning.convergence_threshold": 0}
    result = simulate("nonlinear", "projection", {**start, **quiet}, steps=201)
    assert result.actor_weights[-1] == pytest.approx([0.50076902, 0.00083781, 0.00077659], abs=5e-9)


@pytest.mark.parametrize("scenario", ["auv", "nonlinear"])
def test_the_shipped_config_is_what_simulate_runs(scenario):
    shipped = simulate(scenario, "projection", read_parameter_file(CONFIG / f"{scenario}.yaml"), steps=400)
    assert np.array_equal(shipped.command, simulate(scenario, "projection", steps=400).command)


def test_the_papers_law_barely_learns():
    learning, frozen = simulate("auv", "projection"), simulate("auv", "projection", FROZEN)
    assert 0 < np.abs(learning.actor_weights[-1] - frozen.actor_weights[-1]).max() < 0.01


@pytest.mark.slow
def test_self_tuning_beats_the_published_gains_on_the_auv():
    assert simulate("auv", "predictive").largest_error(700) < 0.00271


@pytest.mark.slow
@pytest.mark.xfail(reason="a known limit; see docs/paper.md", raises=AssertionError, strict=True)
def test_self_tuning_mostly_beats_the_published_gains_on_the_nonlinear_case():
    errors = [simulate("nonlinear", "predictive", {"learning.seed": seed}).rms_error(400) for seed in range(7)]
    assert np.median(errors) < 0.0844


@pytest.mark.parametrize(("setup", "size"), [("auv_learning", 1), ("auv_self_tuning", 1), ("auv", 90)])
def test_only_the_printed_case_has_a_reference_that_grows(setup, size):
    scenario = SCENARIOS[read_parameter_file(CONFIG / "simulator" / f"{setup}.yaml")["scenario"]]
    after_fifteen_minutes = [scenario.reference(step)[0] for step in range(89_700, 90_330)]
    assert max(after_fifteen_minutes) == pytest.approx(size, rel=0.02)
