"""The one entry point to the control law."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mf_controller.core.arrays import Array
from mf_controller.core.body.arm import Arm
from mf_controller.core.body.machine import Machine
from mf_controller.core.body.vehicle import Vehicle
from mf_controller.core.errors import InputError, ParameterError
from mf_controller.core.lesson.worker import LessonQueue, Worker
from mf_controller.core.paper.printed import PrintedLoop
from mf_controller.core.paper.remembering import RememberingLoop
from mf_controller.core.regulator import Regulator
from mf_controller.core.robot import Robot
from mf_controller.core.safety.fence import Fence
from mf_controller.core.safety.held_positions import HeldPositions
from mf_controller.core.saved import envelope
from mf_controller.core.settings.auxiliary import AUXILIARY_GAIN_NAMES
from mf_controller.core.settings.declarations import CONTROLLER, FROM_THE_TOPIC, MAX_AXES, NODE_NAME
from mf_controller.core.settings.parameters import AUTO, node_section
from mf_controller.core.settings.resolved import GAIN_NAMES, PID_NAMES, Settings
from mf_controller.core.signals.checks import checked, checked_count, checked_flags, checked_rows
from mf_controller.core.signals.sample import Sample, Screen
from mf_controller.core.status import AxisStatus, Event, gains_as_parameters

MOST_PERIODS = 25  # that the law counts: of a longer stall, the integral would make a kick
LONGEST_STALL = 250  # periods that the recording counts, which bounds a late step's cost


class Controller:
    """Makes measured outputs follow references. Call `step` once per period of `rate_hz`.

    >>> controller = Controller({"rate_hz": 50, "command.min": -1, "command.max": 1})
    >>> controller.step(0.0, 1.0)
    array([0.])
    >>> controller.phase
    'commissioning'
    """

    _settings: Settings
    _screen: Screen
    _regulator: Regulator
    _fence: Fence
    _positions: HeldPositions
    _last: Sample | None  # of a step that the next one follows

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        """`parameters` are dotted or nested names, or the contents of a ROS parameter file."""
        self._events: deque[Event] = deque(maxlen=256)
        self._steps = 0
        self._paused = False
        self._initial: list[float] | None = None  # the initial commands, which the first step fixes
        self._applied: list[float] | None = None  # the command from which it last took over, where that was told
        self._resumes_at_next_sample = False
        self._support: list[float] = []
        self._lessons = LessonQueue()
        settings = Settings(CONTROLLER.complete(node_section(parameters, NODE_NAME)))
        for initial, limits in zip(settings.each("command.initial"), settings.limits, strict=True):
            if initial not in (None, limits.initial):
                raise ParameterError(
                    f"command.initial ({initial:g}) must lie within the limits, {limits.low:g} to {limits.high:g}"
                )
        settings.require_a_safe_command()
        self._build(settings)

    def step(
        self,
        measured: ArrayLike,
        reference: ArrayLike,
        *,
        feedforward: ArrayLike | None = None,
        fresh: bool | Sequence[bool] = True,
        send: Callable[[Array], object] | None = None,
        applied: ArrayLike | None = None,
        upcoming: ArrayLike | None = None,
        operating_point: ArrayLike | None = None,
        periods: int = 1,
        velocity: ArrayLike | None = None,
        auxiliary: ArrayLike | None = None,
    ) -> Array:
        """Return the next command, one entry per input.

        Pass `fresh=False` where `measured` only repeats an earlier sample: it is acted on, but not learned from.
        It may have one flag per output.
        `send` is given the command as soon as it is known, before this step's share of the learning.
        `applied` is what the actuator really got for the last command, where a report of that has arrived.
        `upcoming` is the references of the next steps, one row each, where they are known.
        `operating_point` is one number that the plant's behaviour depends on, such as speed.
        `periods` is how many have passed since the last step, where this one comes late. Up to 25 count for the
        law, and up to 250 for learning.
        `velocity` is each output's measured rate, per second, and `auxiliary` has `auxiliary.size` other measured
        signals. NaN in either says that there is no new sample.
        """
        settings = self._settings
        outputs = checked("measured", measured, settings.outputs if settings.sized else None)
        size = len(outputs)
        references = checked("reference", reference, size)
        inputs = settings.inputs if settings.sized else size
        offsets = [0.0] * inputs if feedforward is None else checked("feedforward", feedforward, inputs)
        reports = [None] * inputs if applied is None else checked("applied", applied, inputs)
        ahead = None if upcoming is None else checked_rows("upcoming", upcoming, size)
        flags = checked_flags("fresh", fresh, size)
        point = None if operating_point is None else checked("operating_point", operating_point, 1)[0]
        rates = () if velocity is None else checked("velocity", velocity, size, may_lack=True)
        others = () if auxiliary is None else self._checked_auxiliary(auxiliary)
        if periods != 1:
            periods = min(checked_count("periods", periods), LONGEST_STALL)
        if not settings.sized:
            self._size(size)
        if self._paused:
            self._bear_the_weight(outputs)
            self._positions.follow(outputs, stopped=[True] * size)
            return self._stop(send)
        given = references.copy()
        news = self._screen.admit(outputs, references, flags, self._settings.guarded, periods)
        future = [()] * size if ahead is None else self._screen.ahead(ahead, given, references)
        self._signals = (outputs, references)
        held = self._follow_positions(outputs) if self._settings.holds or self._initial is None else ()
        held = self._bear_the_weight(outputs) or held
        if self._is_fenced_off(outputs, references, periods):
            self._steps += 1
            return self._stop(send)
        jumps = self._screen.jumps
        sample = Sample(outputs, references, offsets, news, reports, future, point, jumps, held, (), rates, others)
        if periods > 1 and self._last is not None:
            self._catch_up(self._last, sample, periods)
        command = np.array(self._regulator.step(sample))
        self._last = sample
        if send is not None:
            send(command)
        self._regulator.work()
        self._steps += 1
        return command

    def set_parameters(self, parameters: Mapping[str, Any]) -> None:
        """Change settings while running, without a jump in the command. All are taken, or none."""
        present = self._settings.as_dict()
        parameters = node_section(parameters, NODE_NAME)
        changes = CONTROLLER.changes(present, parameters)
        given = {name for name, value in CONTROLLER.check(parameters).items() if name in GAIN_NAMES and value != AUTO}
        new_gains = bool(given)  # also where they are the ones that it started from
        if new_gains:
            # The gains given now replace those given before, in whichever form.
            present.update({name: AUTO for name in GAIN_NAMES if name not in given})
            if given.intersection(PID_NAMES + AUXILIARY_GAIN_NAMES):
                in_force = gains_as_parameters(self.status)
                present.update({name: gains for name, gains in in_force.items() if name not in given})
        values = {**present, **changes}
        if self._settings.sized:
            settings = self._settings_for(values)
            settings.require_a_safe_command()
            if new_gains and settings.predictive:
                self._refuse_zero_gains(settings)
            self._regulator.configure(settings, new_gains)
            self._fence.configure(settings)
            if settings.holds and not self._settings.holds and self._steps:
                self._positions.follow(self._signals[0], stopped=[False] * settings.outputs)
            self._settings = settings
        else:
            settings = Settings(values)
            settings.require_a_safe_command()
            self._build(settings)

    def pause(self) -> Array:
        """Stop controlling and learning, as for an e-stop. Returns the safe command, as `step` does until `resume`."""
        if self._paused:
            self._positions.take_anew()
        self._paused = True
        return self.safe_command

    def resume(self, applied: ArrayLike | None = None) -> None:
        """Take over without a bump from the command that is being applied: by default, the safe command."""
        command = None
        if applied is not None:
            command = checked("applied", applied, self._settings.inputs if self._settings.sized else None)
            if not self._settings.sized:
                self._size(len(command))
        elif not self._paused:
            return
        self._paused = False
        self._take_over(command)

    def retune(self) -> None:
        """Probe and learn afresh. A closed loop stays closed; an axis that failed, or left its fence, tries again."""
        self._regulator.retune()
        self._reopen_the_fence()

    def rollback(self) -> bool:
        """Return to the gains before the last change. False where there are none."""
        return self._regulator.rollback()

    def revert(self) -> bool:
        """Return to the gains that the user gave, and stay there until `retune`. False where none were given."""
        if not self._regulator.revert():
            return False
        self._reopen_the_fence()
        return True

    def accept(self) -> bool:
        """Take what `learning.adopt: on_request` has proposed, on all axes. False where nothing is proposed."""
        return self._regulator.accept()

    def export_state(self) -> dict[str, Any] | None:
        """What was learned, as plain data for JSON; None while there is nothing."""
        export = state_snapshot(self)
        return None if export is None else export()

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Continue from an exported state, without commissioning. Raises StateError where it does not fit."""
        settings = self._settings
        size = envelope.stored_setup(state).get("measurement.size")
        if not settings.sized:
            size = size if isinstance(size, int) and 1 <= size <= MAX_AXES else 1
            settings = Settings(settings.as_dict(), shape=(size, size))
        learned = envelope.disclose(state, settings)
        regulator = self._regulator if self._settings.sized else self._make_regulator(settings)
        regulator.restore_state(learned)
        if regulator is not self._regulator:
            self._build(settings, regulator)

    def take_events(self) -> list[Event]:
        """What happened since the last call; at most the latest 256 events are kept."""
        events = list(self._events)
        self._events.clear()
        return events

    @property
    def actor_weights(self) -> Array:
        """Omega, t x (r+1)p, in the user's units."""
        return np.array(self._regulator.actor_weights, float)

    @property
    def critic_weights(self) -> Array:
        """Theta, the symmetric matrix over [E, mu]."""
        return np.array(self._regulator.critic_weights)

    @property
    def mixer(self) -> Array:
        """How much of each loop's effort each command gets, t x p. The gains in `status` act on the efforts."""
        return self._regulator.mixer

    @property
    def dead_commands(self) -> tuple[int, ...]:
        """Those that have lost their effect, so that the others share their work. `retune` tries them again."""
        return self._regulator.dead_commands

    @property
    def phase(self) -> str:
        """What it is doing now, as a word."""
        if self._paused:
            return "paused"
        return "failed" if self._fence.breach else self._regulator.phase

    @property
    def status(self) -> list[AxisStatus]:
        """Each loop's phase, gains as kp, ki and kd, estimated margin and saturation."""
        axes = self._regulator.status()
        breach = self._fence.breach
        return [replace(axis, phase="failed", message=breach.message) for axis in axes] if breach else axes

    @property
    def error(self) -> Array:
        """Reference minus measurement at the last step, wrapped on angular axes."""
        return np.subtract(self._signals[1], self._signals[0])

    @property
    def arrived(self) -> bool:
        """A vehicle's reference is at rest, and the vehicle is within `reference.arrival` of it."""
        regulator = self._regulator
        return isinstance(regulator, Vehicle) and regulator.has_arrived and self.phase not in ("paused", "failed")

    @property
    def rejected_samples(self) -> list[int]:
        """Per output: the lone samples that were left out because the plant cannot have produced them."""
        return self._screen.rejected

    @property
    def names(self) -> tuple[list[str], list[str]]:
        """Of the outputs and of the commands; empty strings where they have none."""
        return self._settings.names

    @property
    def command_parts(self) -> dict[str, list[float]]:
        """What each loop's last effort was made of, before the limits. Empty under the paper's law."""
        parts = self._regulator.command_parts
        return {name: [each[name] for each in parts] for name in (parts[0] if parts else ())}

    @property
    def tuning_parameters(self) -> dict[str, Any]:
        """The parameters with which another controller would start from the gains in force. Empty without any."""
        found = self._regulator.tuning_parameters()
        return found and {**dict.fromkeys(GAIN_NAMES, AUTO), **found}

    @property
    def safe_command(self) -> Array:
        """One entry per input. Under `command.safe: hold` it is NaN until a position has been measured.

        Where an arm's model flies and the user has given none, it bears the arm's weight at the last measured pose.
        """
        return np.array(self._support or self._positions.safe_commands(self._settings))

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter by its dotted name."""
        return self._settings.as_dict()

    def _checked_auxiliary(self, auxiliary: ArrayLike) -> list[float]:
        if not self._settings.auxiliary and np.size(auxiliary):
            raise InputError("auxiliary signals need the parameter auxiliary.size")
        return checked("auxiliary", auxiliary, self._settings.auxiliary, may_lack=True)

    def _stop(self, send: Callable[[Array], object] | None) -> Array:
        if send is not None:
            send(self.safe_command)
        return self.safe_command

    def _bear_the_weight(self, outputs: list[float]) -> list[float]:
        """The safe commands of an arm, on which zero torque would be a fall. Empty for any other robot."""
        if isinstance(self._regulator, Arm) and self._settings["command.safe"] == AUTO:
            self._support = self._regulator.support(outputs) or self._support
        else:
            self._support = []
        return self._support

    def _follow_positions(self, outputs: list[float]) -> list[float]:
        """Do what had to wait for a measured position. Returns the safe commands, if any of them is one."""
        self._positions.follow(outputs, [True] * len(outputs) if self._fence.breach else self._regulator.stopped)
        if self._initial is None:
            self._fix_the_initial_commands()
        safe = self._positions.safe_commands(self._settings)
        if self._resumes_at_next_sample:
            self._resumes_at_next_sample = False
            self._regulator.resume(safe, from_safe=True)
        return safe if self._settings.holds else []

    def _fix_the_initial_commands(self) -> None:
        """A mixer and an open loop work around them, so no later change of a parameter may move them."""
        self._initial = self._positions.initial_commands(self._settings)
        if any(each.initial is None for each in self._settings.starts_and_stops):
            self._settings = self._settings_for(self._settings.as_dict())
            self._regulator.configure(self._settings, False)
            self._regulator.resume(self._applied or self._initial, from_safe=False)

    def _take_over(self, applied: list[float] | None) -> None:
        """From that command, or else from the safe one."""
        self._screen.restart()
        self._positions.take_anew()
        self._last = None
        self._applied = applied
        self._resumes_at_next_sample = applied is None and self._settings.holds
        if not self._resumes_at_next_sample:
            self._regulator.resume(applied or self.safe_command.tolist(), from_safe=applied is None)

    def _is_fenced_off(self, outputs: list[float], references: list[float], periods: int) -> bool:
        fence = self._fence
        if fence.bounds and isinstance(self._regulator, Machine):
            references = self._regulator.followed(outputs, references)
        if fence.bounds and not fence.breach and (breach := fence.check(outputs, references, periods)):
            self._regulator.end_trial()
            self._report(breach.output, "fault", breach.message)
        return fence.breach is not None

    def _reopen_the_fence(self) -> None:
        if self._fence.breach:
            self._fence.reopen()
            self._take_over(None)

    def _catch_up(self, last: Sample, sample: Sample, periods: int) -> None:
        """So that the integral, the derivative, the filters and the recording all count the time that has passed."""
        self._lessons.catching_up = True
        skipped = max(periods - MOST_PERIODS, 0)
        for each in sample.before(last, periods, skipped):
            self._regulator.step(each)
            self._regulator.work(1 + skipped)
            skipped = 0
        self._lessons.catching_up = False

    def _settings_for(self, values: Mapping[str, Any]) -> Settings:
        return Settings(values, (self._settings.inputs, self._settings.outputs), self._initial)

    def _refuse_zero_gains(self, settings: Settings) -> None:
        assert settings.weights is not None
        for axis, (status, row) in enumerate(zip(self.status, settings.weights[0], strict=True)):
            if (status.kp or status.ki or status.kd) and not row.any():
                raise ParameterError(
                    f"the gains of axis {axis} are all zero, which would open its loop; pause it instead"
                )

    def _size(self, axes: int) -> None:
        self._build(Settings(self._settings.as_dict(), shape=(axes, axes)))

    def _make_regulator(self, settings: Settings) -> Regulator:
        if settings.printed:
            return PrintedLoop(settings, self._report)
        if not settings.predictive:
            return RememberingLoop(settings, self._report, self._lessons)
        if settings["robot.description"] == FROM_THE_TOPIC:
            raise ParameterError(f"robot.description can be {FROM_THE_TOPIC} only on the node; give the URDF's text")
        if settings.description:
            return Arm(settings, self._report, self._lessons)
        if settings.pose:
            return Vehicle(settings, self._report, self._lessons)
        return Robot(settings, self._report, self._lessons)

    def _build(self, settings: Settings, regulator: Regulator | None = None) -> None:
        self._regulator = regulator or self._make_regulator(settings)
        self._settings = settings
        self._screen = Screen(settings, self._report)
        self._last = None
        self._fence = Fence(settings)
        self._positions = HeldPositions(settings.outputs)
        self._signals = ([0.0] * settings.outputs, [0.0] * settings.outputs)

    def _report(self, axis: int | None, kind: str, message: str) -> None:
        self._events.append(Event(self._steps, axis, kind, message))


def critic_norm(controller: Controller) -> float:
    """For the journal, at every step. A whole robot's Theta takes long to put together, and seldom changes."""
    return controller._regulator.critic_norm


def state_snapshot(controller: Controller) -> envelope.Snapshot | None:
    """The state as it is now. That takes a moment, and the longer export can then run on another thread."""
    learned = controller._regulator.snapshot()
    settings = controller._settings
    return None if learned is None else lambda: envelope.enclose(learned(), settings)


def has_gains(controller: Controller) -> bool:
    """Every loop follows its reference."""
    return controller._regulator.has_gains


def has_settled(controller: Controller) -> bool:
    """No loop is still learning: each has its verdict, or does not learn."""
    return controller._regulator.has_settled


def keeps_up(controller: Controller) -> bool:
    """A vehicle or an arm is on its reference's way, so a path may go on."""
    regulator = controller._regulator
    return isinstance(regulator, Machine) and regulator.keeps_up and controller.phase not in ("paused", "failed")


def cruise(controller: Controller) -> tuple[Array, Array]:
    """Of a vehicle or an arm: each output's speed and acceleration toward a goal."""
    assert isinstance(controller._regulator, Machine)
    return controller._regulator.cruise


def fence_breach(controller: Controller) -> str:
    """Why the fence has stopped the robot, also during a pause. Empty where it has not."""
    breach = controller._fence.breach
    return breach.message if breach else ""


def use_worker(controller: Controller, worker: Worker) -> None:
    """Before the first step. The node does not wait for lessons, and a replay takes them when the node did."""
    controller._lessons.worker = worker
    if not controller._settings.printed and controller._settings.learning:
        worker.prepare()
