"""How a state feedback follows its reference: the feed-forward for paths, and the model for steps."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.control.terms import TERMS, Terms
from mf_controller.core.lesson.polishing import polish
from mf_controller.core.states.margins import StateMargins
from mf_controller.core.states.rehearsal import StateRehearsal

_TERMS = [TERMS.index(name) for name in ("value", "speed", "acceleration", "jerk", "drag", "friction")]
_MATCHED = 0.6  # of the bandwidth, up to which the feed-forward is the twin's inverse
_FURTHEST = 4.0  # deviations of the prior: a weight further off fits the twin's faults
_FRICTION = 0.005  # of the range: the deviation of that term
_DRAG = 2.0  # times the speed term's deviation, at the speed of a step
_MODEL_TIMES = np.geomspace(0.2, 3.5, 14)  # of the response time, that are tried for each lag of a step model
_EFFORT_COSTS = np.geomspace(1e-4, 30, 9)  # that are tried with each
_OVERSHOOT = 0.15  # of the step, either way: not much more, and the supervisor would end the law's trial
_OF_THE_ROOM = 0.5  # likewise
_LINEAR = 1e-3  # of the step: so small a one meets no limit


def inverse(law: PidLaw, margins: StateMargins, is_free: bool) -> Array:
    """The value, speed, acceleration and jerk terms with which the output best matches a slow reference.

    The effort must move the plant, and also make up for what the feedback takes off as the signals move.
    """
    bandwidth = margins.bandwidth(law)
    slow = (margins.frequencies > bandwidth / 30) & (margins.frequencies < _MATCHED * bandwidth)
    frequencies = margins.frequencies[slow]
    answer = (margins.output / margins.returns(margins.numbers_of(law))[0])[slow]  # of the output to an added effort
    basis = answer[:, None] * (1j * frequencies[:, None] / bandwidth) ** np.arange(4)
    basis[:, 0] *= not is_free
    missing = 1 - answer * law.response(frequencies)
    weights = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.append(missing.real, missing.imag), rcond=None)[0]
    terms: Array = weights / bandwidth ** np.arange(4)
    return terms


def most_acceleration(law: PidLaw, margins: StateMargins, effort: float) -> float:
    """That this effort gives the output, at some frequency toward the bandwidth."""
    frequencies = margins.bandwidth(law) * np.geomspace(0.25, 1, 5)
    return float(effort * (margins.twin.gains(frequencies) * frequencies**2).max())


def anticipating(
    law: StateFeedback, margins: StateMargins, rehearsal: StateRehearsal, paths: bool, is_free: bool
) -> StateFeedback:
    """The twin's inverse, corrected by the rehearsal where the work has `paths`."""
    linear = inverse(law, margins, is_free)
    bandwidth = margins.bandwidth(law)
    deviations = 0.2 * np.abs(linear) + 0.2 * law.gain_at(bandwidth, 0) / bandwidth ** np.arange(4)
    friction = _FRICTION * rehearsal.limits.span
    deviations[0] = min(deviations[0], 0.2 * abs(linear[0]) + friction / rehearsal.step)
    deviations = np.append(deviations, [_DRAG * deviations[1] / (bandwidth * rehearsal.step), friction])
    usual = np.append(linear, [0.0, 0.0])

    def law_at(point: Array) -> StateFeedback:
        weights = np.zeros(len(TERMS))
        weights[_TERMS] = usual + point * deviations
        return law.fed(Terms(tuple(weights.tolist())))

    point = np.zeros(len(usual))
    if paths:
        bound = np.full(len(usual), _FURTHEST)
        point = polish(lambda at: rehearsal.errors(law_at(at)), point[None], -bound, bound, rehearsal.noise / 3, 1.0, 3)
    return law_at(point)


def step_models(
    law: StateFeedback, rehearsal: StateRehearsal, farthest: Array, room: float, effort: float
) -> list[StepModel]:
    """For each time, the model of the least error; the best first. Away from the limits, all is linear in its weights.

    It keeps within the share `effort` of the way to a limit, and each signal within its `farthest`. For that, it may
    take less of a step at once.
    """
    step = rehearsal.step
    limits = rehearsal.limits
    headroom = effort * min(limits.high - rehearsal.usual_command, rehearsal.usual_command - limits.low)
    bounds = np.append(max(headroom, 0.1 * limits.span), farthest)
    stray = _OF_THE_ROOM * room
    candidates = []
    for time in (_MODEL_TIMES * law.response_time).tolist():
        units = law.gain_at(1 / law.response_time, 0) * time ** np.arange(1, 4)
        runs = [
            rehearsal.on_a_step(law.with_step_model(StepModel(time, math.inf, *change)), _LINEAR)
            for change in (np.zeros(3), *np.diag(units))
        ]
        slopes = np.array(runs[1:]) - runs[0]
        options = []
        for point in (np.zeros(3), *_best_points(runs[0], slopes, step, bounds)):
            run = runs[0] + np.tensordot(point, slopes, 1)
            overshoot = max(-run[0].min(), run[0].max() - step)
            excess = max(overshoot / stray, (np.abs(run[1:]).max(1) / bounds).max(), 1.0)
            speed, acceleration, jerk = (point * units).tolist()
            model = StepModel(time, float(step / excess), speed, acceleration, jerk, law.step_model.most_acceleration)
            options.append((overshoot > _OVERSHOOT * step, np.abs(run[0]).sum() * excess**2, model))
        candidates.append(min(options))
    return [model for *_, model in sorted(candidates)]


def _best_points(run: Array, slopes: Array, step: float, bounds: Array) -> list[Array]:
    """For each cost of the effort and the signals, the changes of the weights with about the least absolute error."""
    scaled = (slopes[:, 1:] / bounds[:, None]).reshape(len(slopes), -1)
    effort_curvature = scaled @ scaled.T
    effort_gradient = scaled @ (run[1:] / bounds[:, None]).ravel()
    points = []
    for cost in _EFFORT_COSTS:
        point = np.zeros(len(slopes))
        for _ in range(3):
            weighted = slopes[:, 0] / (np.abs(run[0] + point @ slopes[:, 0]) + 0.02 * step) / step
            curvature = weighted @ slopes[:, 0].T + cost * effort_curvature + 1e-9 * np.eye(len(slopes))
            point = -np.linalg.solve(curvature, weighted @ run[0] + cost * effort_gradient)
        points.append(point)
    return points
