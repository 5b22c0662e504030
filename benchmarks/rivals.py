"""Fixed controllers, each tuned with full knowledge of the plant."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np
import pyadrc
from scipy.optimize import differential_evolution

from benchmarks.plants import Plant
from benchmarks.trial import Law, Trial
from mf_controller.core.arrays import Array
from mf_controller.simulation.rivals import HighOrderMfac

# The margin and the quiet that this controller's defaults stand for.
GAIN_MARGIN, JITTER = 2.4, 0.01
Maker = Callable[[float], Law]  # builds a controller with its gains multiplied by the argument


class Pid:
    """With a set-point weight, a filtered derivative of the measurement, and conditional integration."""

    def __init__(self, kp: Array, ki: Array, kd: Array, filter_time: Array, weight: Array) -> None:
        self._settings = (kp, ki, kd, filter_time, weight)
        self._integral, self._filtered = np.zeros(np.size(kp)), np.zeros(np.size(kp))

    def __call__(self, measured: Array, set_point: float) -> Array:
        kp, ki, kd, filter_time, weight = self._settings
        change = (measured - self._filtered) / (1 + filter_time)
        self._filtered = self._filtered + change
        demand = kp * (weight * set_point - self._filtered) + self._integral - kd * change
        error = set_point - self._filtered
        self._integral = self._integral + ki * error * ((np.abs(demand) < 1) | (demand * error < 0))
        command: Array = np.clip(demand, -1, 1)
        return command


def pid_maker(settings: Array) -> Maker:
    return lambda factor: Pid(*(settings[:3] * factor), *settings[3:])


def _penalised_error(plant: Plant, law: Law, loops: int = 1) -> Array:
    trial = Trial(plant, law, loops)
    with np.errstate(all="ignore"):
        trial.practise([0.0, 0.0])
        error, jitter = trial.examine()
        excess = np.maximum(np.maximum(jitter / JITTER, trial.rings(GAIN_MARGIN)) - 1, 0)
    return np.asarray(np.nan_to_num(error + (excess > 0) * (5 + excess), nan=1e9))


def best_pid(plant: Plant, generations: int = 50) -> Array:
    """kp, ki, kd, filter time and set-point weight, by search on the plant itself."""

    def settings(genes: Array) -> Array:
        kp, integral_time, derivative_time, filter_time = np.exp(genes[:4])
        return np.array([kp, kp / integral_time, kp * derivative_time, filter_time, genes[4]])

    bounds = np.vstack([np.log([(0.03, 100), (2, 1000), (0.1, 100), (0.05, 20)]), (0, 1.2)])
    found = differential_evolution(
        lambda genes: _penalised_error(plant, Pid(*settings(genes)), genes.shape[1]),
        bounds, popsize=16, maxiter=generations, tol=0, seed=1, polish=False, vectorized=True, updating="deferred",
    )  # fmt: skip
    return settings(found.x)


def amigo(plant: Plant) -> Array:
    """The AMIGO rule of Astrom and Hagglund, from a noise-free step response at the set-points' centre."""
    advance, command = plant.start(1), 0.0
    if plant.centre:
        levels = np.linspace(0, 1, 101)
        many = plant.start(len(levels))
        rest = [many(levels) for _ in range(10 * plant.hold)][-1]
        command = levels[np.argmax(rest >= plant.centre)]
    start = [advance(np.array([command]))[0] for _ in range(10 * plant.hold)][-1]
    response = np.array([start] + [advance(np.array([command + 0.2]))[0] for _ in range(10 * plant.hold)]) - start
    response /= 0.2
    slopes = np.convolve(np.diff(response), np.ones(3) / 3, "same")
    steepest = int(np.argmax(slopes))
    delay = max(steepest - response[steepest] / slopes[steepest], 1.0)
    if response[-1] > 1.5 * response[len(response) // 2]:
        kp, integral_time, derivative_time, weight = 0.45 / (slopes[steepest] * delay), 8 * delay, 0.5 * delay, 0.0
    else:
        lag = max(np.argmax(response > 0.632 * response[-1]) - delay, 1.0)
        kp = (0.2 + 0.45 * lag / delay) / response[-1]
        integral_time = delay * (0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag)
        derivative_time, weight = 0.5 * delay * lag / (0.3 * delay + lag), float(delay > lag)
    return np.array([kp, kp / integral_time, kp * derivative_time, derivative_time / 5, weight])


def _best_of(plant: Plant, makers: Iterable[Maker]) -> Maker:
    return min(makers, key=lambda make: _penalised_error(plant, make(1.0))[0])


def best_adrc(plant: Plant, pid: Array) -> Maker:
    """pyadrc's state-space controller: the best of a grid of orders, bandwidths and gains around the PID's."""

    def maker(order: int, bandwidth: float, observer: float, stiffness: float) -> Maker:
        # The b0 at which its integral action equals the PID's, times `stiffness`.
        pole = observer * bandwidth
        denominator = bandwidth + 2 * pole if order == 1 else bandwidth**2 + 6 * bandwidth * pole + 3 * pole**2
        b0 = bandwidth**order * pole ** (order + 1) / denominator / (pid[1] * stiffness)

        def make(factor: float) -> Law:
            adrc, last = pyadrc.StateSpace(order, 1.0, b0 / factor, bandwidth, observer, m_lim=(-1, 1)), [0.0]

            def law(measured: Array, set_point: float) -> Array:
                last[0] = float(adrc(measured[0], last[0], set_point))
                return np.array(last)

            return law

        return make

    pace = pid[1] / pid[0]
    grid = itertools.product((1, 2), pace * np.array([0.7, 1.4, 2.8, 5.6]), (3.0, 8.0), (0.15, 0.3, 0.55, 0.9))
    return _best_of(plant, itertools.starmap(maker, grid))


def best_mfac(plant: Plant) -> Maker:
    """The paper's high-order MFAC with its printed constants, at the best of a range of command scales."""

    def maker(scale: float) -> Maker:
        def make(factor: float) -> Law:
            mfac = HighOrderMfac(-1 / (scale * factor), 1 / (scale * factor))
            return lambda measured, set_point: scale * factor * mfac.step(measured, np.array([set_point]))

        return make

    return _best_of(plant, map(maker, np.geomspace(0.002, 4, 18)))
