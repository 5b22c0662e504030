"""A machine's lesson: the fit of its rigid body, the feedback for that, and whether the two beat the live law."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mf_controller.core.arrays import Array
from mf_controller.core.body.design import Designer, Limits, Plant, fusion_share, unit_mass
from mf_controller.core.body.fit import FEWEST_ROWS, BodyFit, FittedBody
from mf_controller.core.body.law import ModelLaw
from mf_controller.core.body.recording import Piece
from mf_controller.core.body.rigid_body import Body, BodyModel
from mf_controller.core.body.smoothing import Sensor
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.comparison import Comparison

_SHORTEST_PROBE = 60  # rows
_FEWEST_COMPARED = 240  # rows of work
_FIRST_CAUTION = 0.25  # added to the uncertainty, for first gains
_MOST_UNEXPLAINED = 0.5  # of an effort's variance in the probe
_POSES = 12  # that the margin is taken at, of those that were visited, and again near them
_NEAR = 0.4  # metres or radians
_DRAWS = 12  # of plausible parameters
_LEAST_UNCERTAINTY = 0.03  # of the inertia
_MOST_UNCERTAINTY = 0.8
_FOR_SPEED = 0.4  # of the reach, that the drag may take on the way to a goal
_FOR_ACCELERATION = 0.25  # and the inertia
_WORTH_A_TRIAL = 0.9  # times the live law's error
_FIRST_PROMISE = 0.5  # likewise, of a first model, before any work can tell
_STEADY = 21  # smoothed rows, over which a residual is the integral's to take
_FAR_SOFTER = 0.4  # times the user's kp
_SLACK = 1.12  # on the limits, for a law that flies already
_AT_WORK = 2  # noise deviations of mean error, under either law: below that all laws are alike


@dataclass(frozen=True)
class BodyRequest:
    body: Body
    probe: Piece
    work: tuple[Piece, ...]  # the latest comes last
    flown: Piece  # the latest rows under the live laws
    sensors: tuple[Sensor, ...]
    limits: tuple[Limits, ...]
    live: tuple[PidLaw, ...]
    given: tuple[PidLaw | None, ...]
    units: Array  # metres or radians in one unit of each axis
    seed: Sequence[int]

    @property
    def are_closed(self) -> bool:
        """Or else plain, cautious first gains are wanted."""
        return all(each.closes for each in self.live)


class Design(NamedTuple):
    """Of one axis."""

    law: PidLaw
    peak: float
    live_peak: float | None
    compliance: float  # over the live law's
    live_is_sound: bool  # on the new model


class BodyFindings(NamedTuple):
    """Each tuple is by axis."""

    objection: str = ""  # why there is no model
    laws: tuple[PidLaw, ...] = ()  # empty where the live ones are to stay
    peaks: tuple[float, ...] = ()  # of the found laws
    live_peaks: tuple[float | None, ...] = ()
    comparisons: tuple[Comparison, ...] = ()


def study_the_body(request: BodyRequest) -> BodyFindings:
    rate_hz = request.limits[0].aims.rate_hz
    reach = np.array([each.aims.reach for each in request.limits])
    if np.count_nonzero(request.probe.is_sound) < _SHORTEST_PROBE:
        return BodyFindings("too little of the probe reached the robot")
    fit = BodyFit(request.body, request.probe, request.work, request.sensors, reach, rate_hz)
    if fit.probed_rows < FEWEST_ROWS:
        return BodyFindings("too little of the probe reached the robot")
    found = fit.solve()
    random = np.random.default_rng(request.seed)
    visited = fit.motion.place[random.integers(len(fit.motion.place), size=_POSES)]
    places = np.vstack([visited, visited + random.uniform(-_NEAR, _NEAR, visited.shape)])
    inertias = request.body.inertias(found.parameters, places)
    inertia = np.diag(inertias[:_POSES].mean(0))
    plants = _plants(request, found, places, inertias, inertia, random)
    if objection := _objection(request, found, inertia, plants):
        return BodyFindings(objection)

    model = _model(request, found, inertias[:_POSES], reach)
    designs = [each for axes, plant in plants for each in _designed(request, axes, plant, model)]
    if len(designs) < len(inertia):
        return BodyFindings("no feedback keeps the margin and the jitter on that model")
    laws, peaks, live_peaks, compliances, are_sound = zip(*designs, strict=True)
    if not request.are_closed:
        return BodyFindings(laws=tuple(PidLaw(*each) for each in laws))
    if _is_far_softer_than_the_users(request, laws):
        return BodyFindings("on that model, only far softer gains than yours keep the margin and the jitter")
    promised = geometric_mean(compliances) * _residual_over_the_live(request, fit, found, model)
    stays = all(are_sound) and promised > _WORTH_A_TRIAL
    comparisons = [_compared(request, found, inertia, axis, min(promised, 1.0)) for axis in range(len(laws))]
    return BodyFindings("", () if stays else laws, peaks, live_peaks, tuple(comparisons))


def _designed(request: BodyRequest, axes: list[int], plant: Plant, model: BodyModel) -> list[Design]:
    """One for each of those axes. Empty where no law keeps to the limits."""
    rate_hz = request.limits[0].aims.rate_hz
    designer = Designer(plant, [_per_unit(request.limits[each], request.units[each]) for each in axes])
    feedback = designer.best()
    designs = []
    for axis in axes if feedback else ():
        assert feedback is not None
        per_unit_mass = rate_hz**2 * request.units[axis]
        live = request.live[axis]
        pid = feedback.law.times(model.inertia[axis] * per_unit_mass)
        law = ModelLaw.of(
            pid._replace(noise=request.sensors[axis].noise / request.units[axis], decoupling=live.decoupling), model
        )
        if live.model is None:
            designs.append(Design(law, feedback.peak, None, 1.0, False))
            continue
        inertia = live.model.inertia[axis] if request.body.couples else model.inertia[axis]
        flying = PidLaw(*live).times(1 / (inertia * per_unit_mass))
        _, peak, compliance = designer.assessed(flying)
        is_sound = bool(live.noise) and designer.keeps_to_the_limits(flying, _SLACK)
        designs.append(Design(law, feedback.peak, peak, feedback.compliance / compliance, is_sound))
    return designs


def _is_far_softer_than_the_users(request: BodyRequest, laws: Sequence[PidLaw]) -> bool:
    """It would let a load take the machine far, and a wrong fit is the likelier cause."""
    pairs = [
        (law, given) for law, given in zip(laws, request.given, strict=True) if given and given.kp and not given.model
    ]
    return bool(pairs) and geometric_mean(abs(law.kp / given.kp) for law, given in pairs) < _FAR_SOFTER


def _objection(request: BodyRequest, found: FittedBody, inertia: Array, plants: list[tuple[list[int], Plant]]) -> str:
    if np.median(found.unexplained) > _MOST_UNEXPLAINED:
        return f"a rigid body explains only {max(1 - np.median(found.unexplained), 0):.0%} of the efforts in the probe"
    for axis, law in enumerate(request.live):
        if law.closes and inertia[axis] * law.sign <= 0:
            return f"the inertia of axis {axis} does not have the sign of its gains"
    for axes, plant in plants if not request.body.couples else ():
        if plant.uncertainty >= _MOST_UNCERTAINTY or found.unexplained[axes].max() > _MOST_UNEXPLAINED:
            return f"the probe has not shown the inertia of axis {axes[0]}"
    return ""


def _model(request: BodyRequest, found: FittedBody, inertias: Array, reach: Array) -> BodyModel:
    """`inertias` are the matrices at some places where it has been."""
    rate_hz = request.limits[0].aims.rate_hz
    inertia = np.diag(inertias.mean(0))
    parameters, field = request.body.at_present(found.parameters, found.field, found.change)
    damping, drag = np.abs(request.body.resistance(parameters))
    drag = drag + request.body.resistance(np.sqrt(np.diag(found.covariance)))[1]  # it may never have gone that fast
    thrust = _FOR_SPEED * reach
    mobilities = np.linalg.eigvals(np.linalg.solve(inertias, np.diag(inertia)[None])).real
    return BodyModel(
        parameters=parameters,
        field=field,
        inertia=inertia,
        delay=found.actuators[0].delay / rate_hz,
        lag=found.actuators[0].lag / rate_hz,
        fusion=np.array([fusion_share(each) for each in request.sensors]),
        most_speed=2 * thrust / (damping + np.sqrt(damping**2 + 4 * drag * thrust) + 1e-30),
        most_acceleration=_FOR_ACCELERATION * reach / np.abs(inertia),
        damping=damping,
        spread=np.array([mobilities.min(), mobilities.max()]),
    )


def _plants(
    request: BodyRequest, found: FittedBody, places: Array, inertias: Array, inertia: Array, random: np.random.Generator
) -> list[tuple[list[int], Plant]]:
    """One for all axes where the inertia matrix is in the feedback, and otherwise one for each."""
    body = request.body
    rate_hz = request.limits[0].aims.rate_hz
    deviations = np.sqrt(np.diag(found.covariance))
    correlation = found.covariance / np.outer(deviations, deviations)
    draws = deviations * random.multivariate_normal(
        0 * deviations, correlation, _DRAWS, check_valid="ignore", method="eigh"
    )
    errors = np.linalg.solve(inertias, body.inertias(draws, places))
    damping = np.maximum(body.resistance(found.parameters)[0] / inertia, 0.0) / rate_hz
    groups = [list(range(len(inertia)))] if body.couples else [[axis] for axis in range(len(inertia))]
    plants = []
    for axes in groups:
        within = np.ix_(axes, axes)
        shares = np.abs(np.linalg.eigvals(errors[:, :, axes][..., axes])).max((1, 2))
        caution = 0.0 if request.are_closed else _FIRST_CAUTION
        uncertainty = float(np.clip(np.sqrt(np.mean(shares**2)) + caution, _LEAST_UNCERTAINTY, _MOST_UNCERTAINTY))
        coupling = np.abs(inertias).max(0)[within] * rate_hz**2
        sensors = [request.sensors[each] for each in axes]
        least_damping = 0.0 if body.couples else float(damping[axes].min())  # there the poses decide it
        plants.append(
            (
                axes,
                Plant(
                    inertia[axes] * rate_hz**2,
                    coupling,
                    least_damping,
                    uncertainty,
                    found.actuators,
                    sensors,
                    request.are_closed,
                ),
            )
        )
    return plants


def _per_unit(limits: Limits, unit: float) -> Limits:
    """For errors in metres or radians."""
    bounds = tuple(each._replace(gain=each.gain / unit) for each in limits.bounds)
    return Limits(limits.aims, limits.ceiling / unit, bounds)


def _residual_over_the_live(request: BodyRequest, fit: BodyFit, found: FittedBody, model: BodyModel) -> float:
    """What the new model leaves to the feedback on the recorded work, over what the live one does.

    The integral takes what is steady, and friction what comes at rest.
    """
    live = request.live[0].model
    if live is None or not request.live[0].noise or len(fit.parts) == 1:
        return 1.0 if live and request.live[0].noise else _FIRST_PROMISE
    change = fit.regressor(model.field) @ model.parameters - fit.regressor(live.field) @ live.parameters
    work = slice(fit.probed_rows, None)
    weights = 1 - fit.at_rest[work] * (request.body.friction(model.parameters) > 0) + 1e-6
    sizes = []
    for residuals in (found.residuals[work], (found.residuals + change)[work]):
        steady = uniform_filter1d(weights * residuals, _STEADY, axis=0) / uniform_filter1d(weights, _STEADY, axis=0)
        sizes.append((weights * np.abs(residuals - steady)).sum(0) + 1e-300)
    return geometric_mean(sizes[0] / sizes[1])


def _compared(request: BodyRequest, found: FittedBody, inertia: Array, axis: int, promised: float) -> Comparison:
    """With the errors that the user's law would have had on the same work:  S (error + P effort)."""
    flown = request.flown
    given = request.given[axis]
    if flown.rows < _FEWEST_COMPARED or not flown.is_sound.all():
        return Comparison(promised)
    errors = flown.error[:, axis]
    own = users = float(np.abs(errors).sum())
    if given is not None and given is not request.live[axis]:
        rate_hz = request.limits[0].aims.rate_hz
        spectra = [np.fft.rfft(np.append(each, each[::-1]))[1:] for each in (errors, flown.effort[:, axis])]
        frequencies = np.linspace(0, np.pi, len(spectra[0]) + 1)[1:] / flown.stride
        damping = max(request.body.resistance(found.parameters)[0][axis] / inertia[axis], 0.0) / rate_hz
        plant = unit_mass(frequencies, found.actuators[0], damping) / (inertia[axis] * rate_hz**2)
        spectrum = (spectra[0] + plant * spectra[1]) / (1 + plant * given.response(frequencies) / request.units[axis])
        users = float(np.abs(np.fft.irfft(np.append(0, spectrum))[: flown.rows]).sum())
    if max(own, users) < _AT_WORK * flown.rows * request.sensors[axis].noise:
        return Comparison(promised)
    return Comparison(promised, own, users if given is not None and given.model is None else 0.0)
