"""Turns a piece of the recording into both sides of the body's equation, through the same Gaussian filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from mf_controller.core.arrays import Array
from mf_controller.core.body.recording import Piece
from mf_controller.core.body.rigid_body import Motion

_REACH = 3  # widths, beyond which the filter is cut off
_MOVING = 2.5  # noise deviations of a speed, above which its sign is known


class Sensor(NamedTuple):
    """Of one axis, in metres or radians and in steps."""

    noise: float
    interval: float  # between two samples
    has_a_rate: bool
    rate_noise: float  # of the measured rate, or else of the slope that stands in for it
    rate_interval: float
    rate_lag: float  # by which that is later than the difference of two samples in a row


class Actuator(NamedTuple):
    """In steps."""

    delay: float
    lag: float

    def response(self, frequencies: Array) -> Array:
        response: Array = np.exp(-1j * frequencies * self.delay) / (1 + self.lag * (1 - np.exp(-1j * frequencies)))
        return response


class Smoothed:
    """Some rows of a piece, about as far apart as the filter is wide."""

    def __init__(
        self, piece: Piece, sensors: Sequence[Sensor], rate_hz: float, width: float, spacing: float, lead_in: float
    ) -> None:
        """The filter's `width`, the rows' `spacing` and the `lead_in` that an actuator's delay needs are in steps."""
        self.piece = piece
        self._width = max(width / piece.stride, 0.8)
        reach = round(_REACH * self._width) + 1
        lead_rows = round(lead_in / piece.stride)
        sound = minimum_filter1d(
            piece.is_sound.astype(int), 2 * reach + lead_rows + 1, mode="constant", origin=lead_rows // 2
        )
        self.rows = np.flatnonzero(sound)[:: max(round(spacing / piece.stride), 1)]
        times = np.arange(piece.rows)
        rate = np.transpose(
            [
                np.interp(times + (0.5 + sensor.rate_lag) / piece.stride, times, column)
                for sensor, column in zip(sensors, piece.rate.T, strict=True)
            ]
        )
        quick = gaussian_filter1d(rate, 1.0, axis=0)
        noise = np.array([_filtered_noise(each, piece.stride, 0) for each in sensors])
        in_steps = self._width * piece.stride
        self.acceleration_noise = np.array([_filtered_noise(each, in_steps, 1) for each in sensors]) * rate_hz**2
        self.at_rest = self._filtered((np.abs(quick) < _MOVING * noise).astype(float))  # the share of the time
        self.motion = Motion(
            self._filtered(piece.place),
            self._filtered(rate) * rate_hz,
            self._filtered(rate, order=1) * rate_hz**2 / piece.stride,
            self._filtered(np.tanh(quick / (noise + 1e-300))),
        )
        # Mirrored, so that its ends meet and an actuator can act on its spectrum.
        self._spectrum = np.fft.rfft(
            gaussian_filter1d(np.r_[piece.effort, piece.effort[::-1]], self._width, axis=0), axis=0
        )
        self._frequencies = np.linspace(0, np.pi, len(self._spectrum)) / piece.stride

    def effort(self, actuator: Actuator) -> Array:
        """As it has reached the body."""
        effort: Array = np.fft.irfft(self._spectrum * actuator.response(self._frequencies)[:, None], axis=0)[self.rows]
        return effort

    def _filtered(self, signal: Array, order: int = 0) -> Array:
        filtered: Array = gaussian_filter1d(signal, self._width, axis=0, order=order, mode="nearest")[self.rows]
        return filtered


def _filtered_noise(sensor: Sensor, width: float, order: int) -> float:
    """Of the rate or of its slope, per step, behind a Gaussian filter of that width in steps."""
    # The squared norms of a unit Gaussian and of its first two derivatives.
    norms = np.array([1, 1 / 2, 3 / 4]) / (2 * np.sqrt(np.pi))
    noise, interval = (
        (sensor.rate_noise, sensor.rate_interval) if sensor.has_a_rate else (sensor.noise, sensor.interval)
    )
    order += not sensor.has_a_rate
    return float(noise * np.sqrt(interval * norms[order] / width ** (2 * order + 1)))
