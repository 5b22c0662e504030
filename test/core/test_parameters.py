import re

import numpy as np
import pytest

from mf_controller import Controller, InputError, ParameterError
from support.loops import FROZEN, PAPER, TOLD

REFUSED = [
    ({"learning.enabeld": True}, "unknown parameter 'learning.enabeld'; did you mean 'learning.enabled'?"),
    ({"kp": 1}, "did you mean 'actor.kp'?"),
    ({"actor.step_size": 2}, "actor.step_size must be a number, above 0 and below 2; got 2"),
    ({"critic.step_size": 0}, "critic.step_size must be a number, above 0 and below 2"),
    ({"command.max": float("nan")}, "command.max must be a number or a list"),
    ({"command.max": -1}, "command.min (-1) must be below command.max (-1)"),
    ({"command.safe": 3}, "command.safe (3) must lie within the limits"),
    ({"command.initial": 3}, "command.initial (3) must lie within the limits"),
    ({"rate_hz": True}, "rate_hz must be a number"),
    ({"trigger": "clock"}, "trigger must be one of timer, measurement"),
    ({"actor.order": 11}, "at most 10"),
    ({"command.min": [-1] * 13}, "at most 12 axes"),
    ({"command.min": [-1] * 2, "command.max": [1] * 3}, "command.max has 3 entries, but command.min gives 2 axes"),
    ({"actor.initial_weights": [1, 2]}, "actor.initial_weights has 2 entries"),
    ({"actor.initial_weights": [1, 0, 0], "actor.kp": 1}, "not both"),
    ({"critic.initial_weights": -np.eye(4)}, "must be positive definite"),
    ({"cost.q": [1, 2]}, "cost.q has 2 entries; give a number, a diagonal of 3 or a matrix of 9"),
    ({"cost.q": np.triu(np.ones((3, 3)))}, "cost.q must be a symmetric matrix"),
    ({"cost.r": 0}, "cost.r must be positive definite"),
    ({"critic.kind": "projection"}, "needs stabilising gains"),
    ({"actor.initial_weights": np.ones((2, 6))}, "do not couple the axes"),
]


@pytest.mark.parametrize(("values", "message"), REFUSED)
def test_a_bad_parameter_gets_one_line_that_names_it(values, message):
    with pytest.raises(ParameterError, match=re.escape(message)) as caught:
        Controller({**TOLD, **values})
    assert "\n" not in str(caught.value)


def test_the_limits_are_required():
    with pytest.raises(ParameterError, match=r"command\.max is required"):
        Controller({"command.min": 0})


def test_nested_names_strings_and_whole_parameter_files_are_understood():
    nested = {"rate_hz": "50", "command": {"min": [-1, -2], "max": "[1, 2.5]"}, "cost": {"r": "5e-06"}}
    plain = Controller(nested).parameters
    assert (plain["rate_hz"], plain["command.max"], plain["cost.r"]) == (50.0, [1.0, 2.5], 5e-6)
    assert Controller({"/**": {"ros__parameters": {**nested, "use_sim_time": False}}}).parameters == plain
    assert Controller(plain).parameters == plain


def test_one_number_stands_for_every_axis():
    controller = Controller({**TOLD, **FROZEN, "actor.kp": 0.5})
    assert controller.step([0, 0], [1, -1]) == pytest.approx([0.5, -0.5])
    assert controller.actor_weights.shape == (2, 6)
    assert controller.critic_weights.shape == (8, 8)


@pytest.mark.parametrize("base", [PAPER, {**TOLD, "actor.ki": 1}])
def test_refused_changes_and_bad_signals_leave_everything_as_it_was(base):
    touched, untouched = Controller(base), Controller(base)
    for step in range(40):
        assert touched.step(0.01 * step, 0.2) == untouched.step(0.01 * step, 0.2)
        for change in ({"cost.q": 9, "cost.r": -1}, {"rate_hz": 10}, {"command.min": [-1, -1]}):
            with pytest.raises(ParameterError):
                touched.set_parameters(change)
        for measured in (np.nan, np.inf, 1e200, [1, 2], [], [[1]], "1", None):
            with pytest.raises(InputError, match="measured"):
                touched.step(measured, 0.2)
    assert touched.parameters == untouched.parameters
    assert np.array_equal(touched.critic_weights, untouched.critic_weights)


@pytest.mark.parametrize("kind", ["projection", "predictive"])
def test_gains_and_costs_change_without_a_jump(kind):
    controller = Controller({**TOLD, **FROZEN, "critic.kind": kind, "actor.initial_weights": [0.51, -0.5, 0]})
    before = [controller.step(0.0, 0.5)[0] for _ in range(5)][-1]
    controller.set_parameters({"actor.kp": 20, "cost.q": 3})
    assert controller.step(0.0, 0.5)[0] - before == pytest.approx(0.005)
    assert (controller.status[0].kp, controller.status[0].ki) == pytest.approx((20, 0.5))
    assert np.allclose(Controller(controller.parameters).actor_weights, controller.actor_weights)


def test_a_word_counts_in_any_case():
    given = {"state.file": "None", "command.safe": "Hold", "learning.room": "AUTO"}
    assert (
        Controller({**TOLD, **given}).parameters.items() >= {name: word.lower() for name, word in given.items()}.items()
    )
