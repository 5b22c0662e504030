"""The two controllers that the paper compares itself with, as it prints them."""

import math
from collections import deque

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.simulation import paper_cases as cases

_G = np.array([[-0.1785, 0.0292], [-0.3275, -0.0152], [0.0905, -0.0326]])
_H = np.array([0.9999, -0.0100])
_S = np.array([1.0, 1.85, -0.825])
_K = np.array([145.9573, 270.1303, -120.8601])
_START_GAIN = np.array([-75.6846, -140.0165, 62.4398])


class SlidingMode:
    """Model-following sliding-mode control. It reads the AUV's whole state and knows its matrices."""

    def __init__(self, auv: cases.Auv) -> None:
        self._auv = auv
        self._first_tau = auv.state - _G @ cases.auv_model_state(0)
        self._taus = deque([np.zeros(3)] * (cases.AUV_INPUT_DELAY + 1), maxlen=cases.AUV_INPUT_DELAY + 1)
        self._nominal = self._reaching = self._sigma = 0.0
        self._step = 0

    def step(self, measured: Array, reference: Array) -> Array:
        k, model, past = self._step, cases.auv_model_state(self._step), self._taus
        tau = self._auv.state - _G @ model
        # Departures from the printed steps: the B_h term acts on K tau, and delta is read as sigma.
        self._nominal += _S @ (
            cases.AUV_A @ past[0]
            + cases.AUV_B * (_K @ past[0])
            + cases.AUV_A_DELAYED @ past[cases.AUV_STATE_DELAY]
            + cases.AUV_B_DELAYED * (_K @ past[cases.AUV_INPUT_DELAY])
        )
        sigma = _S @ tau - math.exp(-0.1 * k) * (_S @ self._first_tau) - self._nominal
        self._reaching += sigma - 0.5 * self._sigma
        self._sigma, self._step = sigma, k + 1
        past.appendleft(tau)
        start = math.exp(-0.1 * (k + 1)) * (_START_GAIN @ self._first_tau)
        return np.array([_H @ model + _K @ tau + start + 75.6846 * (self._reaching - self._nominal) - 37.8423 * sigma])


_ESTIMATE_WEIGHTS = np.array([1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 32])
_COMMAND_WEIGHTS = np.array([1 / 2, 1 / 4, 1 / 8, 1 / 8])


class HighOrderMfac:
    """High-order model-free adaptive control of one output. `phi` is its estimate of the plant's slope."""

    def __init__(self, low: float = -math.inf, high: float = math.inf) -> None:
        self._limits = (low, high)
        self._phis = np.full(len(_ESTIMATE_WEIGHTS), 0.5)
        self._commands = np.zeros(len(_COMMAND_WEIGHTS))
        self._last_output = 0.0

    def step(self, measured: Array, reference: Array) -> Array:
        output, commands = measured[0], self._commands
        move, phi = commands[0] - commands[1], _ESTIMATE_WEIGHTS @ self._phis
        phi += 0.8 * move / (0.01 + move**2) * (output - self._last_output - move * phi)
        pull = phi**2 * commands[0] + 0.1 * (_COMMAND_WEIGHTS @ commands) + 0.8 * phi * (reference[0] - output)
        command = min(max(pull / (0.1 + phi**2), self._limits[0]), self._limits[1])
        self._phis = np.append(phi, self._phis[:-1])
        self._commands = np.append(command, commands[:-1])
        self._last_output = output
        return np.array([command])
