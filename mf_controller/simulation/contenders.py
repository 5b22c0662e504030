"""The controllers that `mfctl simulate` can put on a scenario."""

from collections.abc import Mapping
from typing import Any

from mf_controller.core.controller import Controller
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.settings.resolved import GAIN_NAMES
from mf_controller.simulation.paper_cases import Auv
from mf_controller.simulation.rivals import HighOrderMfac, SlidingMode
from mf_controller.simulation.runner import Law, Simulation

CONTENDERS = ("projection", "predictive", "published", "sliding_mode", "mfac")


def make_law(name: str, simulation: Simulation, overrides: Mapping[str, Any] | None = None) -> Law:
    """`overrides` are dotted parameter names; the paper's rivals have none."""
    scenario, overrides = simulation.scenario, CONTROLLER.check(overrides or {})
    if name in ("sliding_mode", "mfac") and overrides:
        raise ParameterError(f"{name} runs as the paper prints it and takes no parameters")
    if name == "sliding_mode":
        if not isinstance(simulation.plant, Auv):
            raise ParameterError("sliding_mode is built from the AUV's matrices, so it runs only on the auv scenario")
        return SlidingMode(simulation.plant)
    if name == "mfac":
        if len(simulation.measured) != 1:
            raise ParameterError("mfac controls one output; this scenario has several")
        return HighOrderMfac()
    parameters = dict(scenario.parameters)
    if name == "published":
        if scenario.published is None:
            raise ParameterError("the paper publishes gains only for the auv and nonlinear scenarios")
        parameters["learning.enabled"] = False
    if name != "predictive":
        parameters["critic.kind"] = "projection"
        parameters["guard.enabled"] = overrides.get("critic.memory", 1) > 1  # the paper's own law has none
        if all(overrides.get(gain, AUTO) == AUTO for gain in GAIN_NAMES):
            overrides["actor.initial_weights"] = scenario.published if name == "published" else scenario.start
    return Controller({**parameters, **overrides})
