"""The paper's two plants and their references."""

import math
from collections import deque

import numpy as np

from mf_controller.core.arrays import Array

AUV_A = np.array([[0.9817, -0.0119, 0.0], [0.0099, 0.9999, 0.0], [0.0, -0.01, 1.0]])
AUV_A_DELAYED = np.array([[0.0099, 0.005, 0.005], [0.0, -0.001, -0.0005], [-0.001, -0.0005, 0.001]])
AUV_B = np.array([-0.0131, -0.0001, 0.0])
AUV_B_DELAYED = np.array([0.001, 0.0001, 0.0001])
AUV_C = np.array([-0.8784, -2.3961, 0.6464])
AUV_STATE_DELAY, AUV_INPUT_DELAY = 10, 20
SWITCHING_STEPS = 4000  # the paper's N_T


class Auv:
    """Case 1:  x' = A x + B u + A_d x(k - 10) + B_h u(k - 20),  y = C x.  The history before the start is zero."""

    def __init__(self) -> None:
        self.state = np.array([-0.2956, -0.7210, -1.7932])
        self._states = deque([np.zeros(3)] * AUV_STATE_DELAY)
        self._commands = deque([0.0] * AUV_INPUT_DELAY)

    @property
    def output(self) -> Array:
        return np.array([AUV_C @ self.state])

    def advance(self, command: Array) -> None:
        self._states.append(self.state)
        self._commands.append(command[0])
        delayed = AUV_A_DELAYED @ self._states.popleft() + AUV_B_DELAYED * self._commands.popleft()
        self.state = AUV_A @ self.state + AUV_B * command[0] + delayed


def auv_model_state(step: int) -> Array:
    """The model to follow, x' = [[1, 0.01], [-0.01, 1]] x from [1, 0], in closed form."""
    phasor = complex(1, -0.01) ** step
    return np.array([phasor.real, phasor.imag])


def auv_reference(step: int) -> Array:
    return auv_model_state(step)[:1]


def steady_auv_reference(step: int) -> Array:
    """The same cosine at a constant size. The paper's doubles every 139 s, and so ends beyond the actuator's reach."""
    return np.array([math.cos(step * math.atan(0.01))])


def _thousands(step: int) -> int:
    """The paper's round(2 k / N_T), halves up. Past the paper's last step it keeps its last value."""
    return math.floor(2 * min(step, SWITCHING_STEPS) / SWITCHING_STEPS + 0.5)


class SwitchingPlant:
    """Case 2: a cubic plant that becomes another half-way through, whose gain then doubles."""

    def __init__(self) -> None:
        self._outputs = (0.0, 0.0, 0.0)
        self._last_command = 0.0
        self._step = 0

    @property
    def output(self) -> Array:
        return np.array(self._outputs[:1])

    def advance(self, command: Array) -> None:
        (y, y1, y2), u = self._outputs, command[0]
        if self._step <= SWITCHING_STEPS / 2:
            following = y / (1 + y * y) + u**3
        else:
            memory = y * y1 * y2 * self._last_command * (y2 - 1)
            following = (memory + _thousands(self._step) * u) / (1 + y1 * y1 + y2 * y2)
        self._outputs, self._last_command = (following, y, y1), u
        self._step += 1


def switching_reference(step: int) -> Array:
    k = step - 1  # the paper defines the value at k + 1
    if k < 0:
        value = 0.0
    elif SWITCHING_STEPS / 5 < k <= 2 * SWITCHING_STEPS / 5:
        value = 0.5 * (-1) ** _thousands(k)
    elif k > 4 * SWITCHING_STEPS / 5:
        value = -0.4 * (-1) ** _thousands(k)
    else:
        value = 0.5 * math.sin(k * math.pi / 100) + 0.3 * math.cos(k * math.pi / 50)
    return np.array([value])
