"""A machine with a URDF: a first law from its inertials, a payload that it follows, and a stop that holds it up."""

from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.chain import Chain, ChainDynamics
from mf_controller.core.body.frame import View
from mf_controller.core.body.law import ModelLaw
from mf_controller.core.body.machine import Machine
from mf_controller.core.body.payload import Payload
from mf_controller.core.body.rigid_body import BodyModel
from mf_controller.core.body.space import Joints
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.errors import ParameterError
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.regulator import Reporter
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.status import AxisStatus
from mf_controller.core.twin.linearisation import response_time_of

_FASTEST = 1.0  # rad/s
_FASTEST_SLIDE = 0.25  # m/s
_OF_THE_LIMIT = 0.5  # of a joint's speed in the URDF
_FIRST_DEAD_TIME = (2.0, 0.01)  # steps and seconds, whose sum a first law allows for
_FIRST_CROSSOVER = 0.22  # radians in that time
_FIRST_DERIVATIVE_TIME = 2.0  # radians of the crossover
_FIRST_INTEGRAL_TIME = 15.0  # likewise: it stays stable where a rotor makes a joint that many times heavier
_FIRST_FILTER_TIME = 0.05
_UPDATES = 25.0  # of the payload, in a second
_SLIDING = 0.05  # rad/s, above which a joint's friction is known
_UNKNOWN_FRICTION = 0.2  # of it, even then
_UNKNOWN_EFFORT = 0.003  # of the range, that the model may lack anyway


class Arm(Machine):
    def __init__(self, settings: Settings, report: Reporter, lessons: LessonQueue) -> None:
        assert settings.description is not None
        self._chain = chain = Chain(settings.description, settings.gravity)
        self._lowest, self._highest, speeds = np.array([each[2:] for each in settings.description.joints], float).T
        slides = [each.kind == "prismatic" for each in settings.description.joints]
        self._speeds = np.minimum(_OF_THE_LIMIT * speeds, np.where(slides, _FASTEST_SLIDE, _FASTEST))
        super().__init__(settings, report, lessons, chain, Joints(chain.axes), list(range(chain.axes)))
        self._spans = np.array([loop.command.span for loop in self.loops])
        self._prior = chain.prior(self._spans / 2, None)
        usual = np.linalg.lstsq(chain.payload, self._prior.changes[chain.hand], rcond=None)[0]
        self._payload = Payload(np.diag(usual))
        self._interval = max(round(settings.rate_hz / _UPDATES), 1)
        self._feedback = np.zeros(chain.axes)  # its sum since the last update of the payload
        self._summed = 0
        self._has_gains = settings.weights is not None
        if not (self._has_gains or settings.description.has_inertials):
            raise ParameterError(
                "robot.description has no inertials, so nothing would hold the arm at first; give actor.kp, ki and kd"
            )

    def _look(self, sample: Sample) -> View:
        """No reference takes a joint beyond its limits."""
        if not self._has_gains:
            self._start_from_the_description(np.array(sample.measured))
        reference = np.clip(sample.reference, self._lowest, self._highest).tolist()
        upcoming = sample.upcoming
        if known := min(len(upcoming[0]), self._guidance.approach.lead):
            ahead = np.clip([each[known - 1] for each in upcoming], self._lowest, self._highest)
            upcoming = [[each] * known for each in ahead.tolist()]
        return super()._look(sample._replace(reference=reference, upcoming=upcoming))

    def _start_from_the_description(self, place: Array) -> None:
        """Its gravity, and soft gains for its inertia. They stand for the user's gains, as the lowest rung."""
        self._has_gains = True
        rate_hz = self._settings.rate_hz
        believed = self._chain.physical(self._prior.mean, np.diag(self._prior.deviation**-2.0), self._prior)
        parameters = believed[:-3]
        self._chain.drive(parameters)[:] = 0.0
        inertia = np.diag(self._chain.inertias(parameters, place[None])[0])
        dead_time = _FIRST_DEAD_TIME[0] + _FIRST_DEAD_TIME[1] * rate_hz
        crossover = _FIRST_CROSSOVER / dead_time
        speeds = self._speeds / 2
        model = BodyModel(
            parameters=parameters,
            field=believed[-3:],
            inertia=inertia,
            delay=dead_time / rate_hz / 2,
            lag=0.0,
            fusion=np.ones(len(place)),
            most_speed=speeds,
            most_acceleration=speeds,
            damping=0 * inertia,
            spread=np.ones(2),
        )
        kp = crossover**2 / _FIRST_DERIVATIVE_TIME
        law = PidLaw(
            ki=kp * crossover / _FIRST_INTEGRAL_TIME,
            kp=kp,
            kd=crossover,
            filter_time=_FIRST_FILTER_TIME / crossover,
            response_time=response_time_of(crossover, dead_time),
        )
        for loop, own in zip(self.loops, inertia.tolist(), strict=True):
            has_learned = loop.supervisor.closed
            loop.supervisor.give(ModelLaw.of(law.times(own * rate_hz**2), model), only_as_a_rung=has_learned)
        self._report(None, "gains", "the lowest rung is the description's gravity, with soft gains for its inertia")

    def configure(self, settings: Settings, new_gains: bool) -> None:
        super().configure(settings, new_gains)
        self._has_gains = self._has_gains or (new_gains and settings.weights is not None)

    def _take_the_model(self, model: BodyModel | None) -> None:
        """Before any command, nothing holds the arm unless the user has said what does."""
        is_held = self._has_commanded or self._settings.get("command.initial") is not None
        dynamics = self._chain.dynamics(model) if model else None
        if dynamics:
            dynamics.carry(self._payload.estimate)
        self._hand_over(model, dynamics, bumpless=is_held)

    def resume(self, applied: list[float], from_safe: bool) -> None:
        """From a safe command, the model's gravity takes over at once. An integral would first let the arm sag."""
        super().resume(applied, from_safe)
        for loop in self.loops if from_safe and self._stage.model is not None else ():
            loop.command.restart(loop.command.limits.neutral, with_the_feedforward=False)

    def _motion_ahead(self) -> tuple[Array, Array, Array]:
        guidance = self._guidance
        rate_hz = self._settings.rate_hz
        place = self._frame.measured + guidance.approach.lead * guidance.speed
        return place, guidance.speed * rate_hz, guidance.acceleration * rate_hz**2

    @property
    def _fastest(self) -> Array:
        return self._speeds

    def work(self, periods: int = 1) -> None:
        super().work(periods)
        if self._follows_the_payload:
            self._feedback += self._efforts - self._stage.effort
            self._summed += 1
            if self._summed >= self._interval:
                self._update_the_payload()

    @property
    def _follows_the_payload(self) -> bool:
        """Only beside a learned model. With learning off, the payload stays as it was."""
        return self._settings.learning and self._stage.model is not None and bool(self._laws and self._laws[0].noise)

    def _update_the_payload(self) -> None:
        stage = self._stage
        dynamics = stage.dynamics
        assert isinstance(dynamics, ChainDynamics) and stage.model is not None
        innovation = self._feedback / self._summed - [loop.user_effort for loop in self.loops]
        self._feedback = 0 * innovation
        self._summed = 0
        if not all(
            each.is_in_charge and not each.command.saturated and not each.supervisor.probe_size for each in self.loops
        ):
            return
        rate_hz = self._settings.rate_hz
        at_rest = np.abs(self._guidance.speed) * rate_hz < _SLIDING
        friction = self._chain.friction(stage.model.parameters) * np.where(at_rest, 1.0, _UNKNOWN_FRICTION)
        slopes = dynamics.by_the_payload
        deviations = np.hypot(friction, _UNKNOWN_EFFORT * self._spans)
        change = self._payload.update(innovation, slopes, deviations, self._interval / rate_hz)
        dynamics.carry(self._payload.estimate)
        for loop, load in zip(self.loops, (slopes @ change).tolist(), strict=True):
            loop.pid.hand_to_the_feedforward(load)

    def support(self, measured: list[float]) -> list[float] | None:
        """The commands that bear the arm's weight there. None while no model flies."""
        if self._stage.dynamics is None:
            return None
        commands = self._linkage.base.matrix @ self._stage.load(np.array(measured), np.zeros(len(measured)))
        return [limits.clip(each) for limits, each in zip(self._settings.limits, commands.tolist(), strict=True)]

    def status(self) -> list[AxisStatus]:
        found = super().status()
        if self._stage.model is not None:
            axis = self._chain.geometry.axes[self._chain.geometry.hand]
            found[axis] = replace(found[axis], plant={**found[axis].plant, "payload": float(self._payload.estimate[0])})
        return found
