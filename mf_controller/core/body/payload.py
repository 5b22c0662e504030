"""Follows an arm's payload between lessons: a Kalman filter on its mass and first moments.

Its innovation is the feedback's effort, which is what the model lacks. That makes each update the paper's projection
step, as in Slotine and Li's adaptive control, with a weight on each joint.
"""

import numpy as np

from mf_controller.core.arrays import Array

_MEMORY = 30.0  # seconds in which it may drift by a usual change
_DEPENDENCE = 0.3  # seconds for which the model's other errors stay the same
_SURPRISE = 9.0  # the squared innovation that a payload explains, over its variance, at which one has come or gone
_HEAVIEST = 30.0  # usual changes


class Payload:
    def __init__(self, usual: Array) -> None:
        """`usual` is the size of a change of each of its four numbers."""
        self.estimate = np.zeros(len(usual))
        self._usual = usual
        self._covariance = np.eye(len(usual)) / 100  # in usual changes

    def update(self, innovation: Array, slopes: Array, deviations: Array, seconds: float) -> Array:
        """`deviations` are those of the model's other errors. Returns the change of the estimate."""
        slopes = slopes * self._usual / deviations[:, None]
        innovation = innovation / deviations
        information = slopes.T @ slopes
        gradient = slopes.T @ innovation
        identity = np.eye(len(gradient))
        explained = gradient @ np.linalg.solve(information + identity, gradient)
        self._covariance += identity * (seconds / _DEPENDENCE if explained > _SURPRISE else seconds / _MEMORY)
        weight = min(seconds / _DEPENDENCE, 1.0)
        self._covariance = np.linalg.inv(
            np.linalg.inv(self._covariance) + weight * information + seconds / _MEMORY * identity
        )
        before = self.estimate
        most = _HEAVIEST * self._usual
        self.estimate = np.clip(before + self._usual * (self._covariance @ gradient) * weight, -most, most)
        change: Array = self.estimate - before
        return change
