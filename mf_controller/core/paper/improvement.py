"""The actor's step toward the critic's best move, -inv(Theta_mumu) Theta_muE E: bounded, and only where it is sure.

It is taken in the gains on the error's level, slope, bend and so on, which for r = 2 are ki, kp and kd.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import pascal

from mf_controller.core.arrays import Array
from mf_controller.core.paper.critic import Transitions, Value, evaluate
from mf_controller.core.weights import is_positive_definite

TOO_LITTLE = "the critic has seen too little, so the actor keeps its weights"
INDEFINITE = "Theta_mumu is not positive definite, so the actor keeps its weights"
_GROWTH = 1.0  # of a gain in one step: it may double, as far as a usual gain margin reaches
_SHRINKING = 1 / 3  # of a gain in one step, so that it never changes its sign
_FROM_NOTHING = 0.02  # of the moves' size, that a gain which was absent may add
_SURE = 2.0  # standard errors: chance seldom takes a weight further
_RIDGE = 0.3  # of each signal's own power: under one sine, level and bend are alike, and only their sum is known
_WORTH_A_STEP = 0.015  # of the cost, that the step is to save: near the best actor the cost is flat
_USUAL = (0.02, 0.98)  # quantiles, between which the spread lies
_ROUNDING = 1e-12
_JUMP = 3  # times the reference's last change, and the usual change of the error: no window foretells that
_SPREAD_COST = 0.05  # of an error as large as the output's spread, so that the cost needs no units
_RANGE_COST = 1.3  # of a move over the whole range, likewise


class CriticRequest(NamedTuple):
    errors: Array  # one row a step, as are the next four
    moves: Array
    measured: Array
    references: Array
    sound: Array
    unsampled: Array  # the steps that lack only a new sample
    omega: Array
    given: Array  # the user's Omega
    costs: tuple[Array, Array] | None  # Q and R, where the user has given either
    spans: Array  # of the commands
    spread: Array  # the largest of each output so far
    step_size: float
    trust: float  # the share of the bounds that the supervisor allows


class Advice(NamedTuple):
    omega: Array
    theta: Array | None
    spread: Array
    hindrance: str = ""  # why the actor stays
    sure: bool = False  # of Theta_mumu, so that a larger probe is of no use


def advise(request: CriticRequest) -> Advice:
    """The lesson: evaluate, then improve."""
    omega = request.omega
    order = request.omega.shape[1] // request.errors.shape[1] - 1
    signals = np.vstack([request.measured, request.references])
    spread = (
        np.maximum(request.spread, np.ptp(np.quantile(signals, _USUAL, axis=0), axis=0))
        if len(signals)
        else request.spread
    )
    errors, sound = bridged(request.errors, request.sound, request.unsampled)
    seen = Transitions.of(errors, request.moves, sound & ~jumps(request.references, request.errors), order)
    value = (
        evaluate(seen, omega, *(request.costs or unit_free_costs(spread, request.spans, order)))
        if spread.all()
        else None
    )
    if value is None:
        return Advice(omega, None, spread, TOO_LITTLE)
    inputs = len(omega)
    curvature = value.theta[-inputs:, -inputs:]
    standard_error = _SURE * np.diag(np.diag(np.linalg.norm(value.error_blocks, axis=0))[-inputs:])
    if not is_positive_definite(curvature + standard_error):
        return Advice(omega, value.theta, spread, INDEFINITE)
    sure = is_positive_definite(curvature - standard_error / _SURE)
    if not sure:  # the probe shows the value's slope long before its curvature, so take the steepest that may be
        curvature = curvature + standard_error
    theta = _with_curvature(value.theta, omega, curvature)
    improved = _improved(request, seen, value._replace(theta=theta))
    return Advice(improved, theta, spread, TOO_LITTLE * (not sure and np.array_equal(improved, omega)), sure)


def bridged(errors: Array, sound: Array, unsampled: Array) -> tuple[Array, Array]:
    """The errors and the sound steps, with a straight line across each lone missing sample.

    On a busy computer many are missing. Each gap would end the critic's trace, and hide what a late move did.
    """
    lone = np.flatnonzero(sound[:-2] & unsampled[1:-1] & sound[2:]) + 1
    errors = errors.copy()
    errors[lone] = (errors[lone - 1] + errors[lone + 1]) / 2
    sound = sound.copy()
    sound[lone] = True
    return errors, sound


def jumps(references: Array, errors: Array) -> Array:
    """The steps at which a reference leaps."""
    if len(references) < 2:
        return np.zeros(len(references), bool)
    changes = np.diff(references, axis=0, prepend=references[:1])
    usual = np.abs(np.diff(errors, axis=0)).mean(0)
    found: Array = (np.abs(changes) > _JUMP * np.maximum(np.abs(np.roll(changes, 1, axis=0)), usual)).any(1)
    return found


def unit_free_costs(spread: Array, spans: Array, order: int) -> tuple[Array, Array]:
    """Q and R by Bryson's rule."""
    return np.diag(np.tile(_SPREAD_COST / spread**2, order + 1)), np.diag(_RANGE_COST / spans**2)


def _with_curvature(theta: Array, omega: Array, curvature: Array) -> Array:
    """Likewise at the actor's own move, and with the same slope there."""
    deviation = np.hstack([-omega, np.eye(len(omega))])
    changed: Array = theta + deviation.T @ (curvature - theta[-len(omega) :, -len(omega) :]) @ deviation
    return changed


def _improved(request: CriticRequest, seen: Transitions, value: Value) -> Array:
    omega = request.omega
    outputs = request.errors.shape[1]
    width = request.omega.shape[1]
    lags = width // outputs
    differences = np.kron(pascal(lags, "lower") * (-1.0) ** np.arange(lags), np.eye(outputs))  # its own inverse
    signals = seen.windows @ differences.T
    gains = omega @ differences
    power = (signals.T * value.weights) @ signals
    projection = differences @ power @ np.linalg.inv(power + _RIDGE * np.diag(np.diag(power)))
    on_policy = np.vstack([np.eye(width), omega])  # Theta's last rows times this is the value's slope in mu
    newton = np.linalg.inv(value.theta[width:, width:])
    step = -newton @ value.theta[width:] @ on_policy @ projection
    standard_error = np.linalg.norm(newton @ value.error_blocks[:, width:] @ on_policy @ projection, axis=0)
    step *= np.maximum(1 - (standard_error / (np.abs(step) + 1e-300)) ** 2, 0)
    if np.trace(step.T @ value.theta[width:, width:] @ step @ power) / 2 < _WORTH_A_STEP * value.cost:
        return omega
    step *= request.step_size

    moved = np.sqrt(value.weights @ seen.moves**2)
    least = _FROM_NOTHING * moved[:, None] / np.sqrt(np.diag(power))
    up = np.maximum(_GROWTH * np.abs(gains), least)
    sides = _sides(request.given @ differences, outputs)
    kept = (sides != 0) & (sides * gains >= -_ROUNDING * up)
    signs = np.where(kept, sides, 1.0)
    down = np.where(kept, _SHRINKING * np.abs(gains), up)
    step = signs * np.clip(signs * step, -request.trust * down, request.trust * up)
    if lags > 2:  # a kd of the other sign filters the noise, but beyond half of kp it would push the wrong way
        slope = slice(outputs, 2 * outputs)
        bend = slice(2 * outputs, 3 * outputs)
        lowest = np.minimum(-np.abs(gains + step)[:, slope] / 2 - sides[:, slope] * gains[:, bend], 0)
        step[:, bend] += sides[:, slope] * np.maximum(lowest - sides[:, slope] * step[:, bend], 0)
    improved: Array = omega + step @ differences
    return improved


def _sides(given: Array, outputs: int) -> Array:
    """The sign that ki and kp keep, where the user has linked that output and command. 0: either."""
    pid = given[:, : 2 * outputs].reshape(len(given), -1, outputs)
    present = np.abs(pid) > _ROUNDING * np.abs(pid).max(1, keepdims=True)
    signs = np.sign(np.take_along_axis(pid, present.argmax(1)[:, None], 1)[:, 0])
    sides = np.zeros_like(given)
    sides[:, : 2 * outputs] = np.tile(signs, pid.shape[1])
    return sides
