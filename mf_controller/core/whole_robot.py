"""The self-tuning law for several commands: one loop per output, behind a mixer that is given or found."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.allocation import Allocator
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.errors import ParameterError, StateError
from mf_controller.core.identification.mixing import are_separable
from mf_controller.core.learning.allowance import LARGEST_PROBE
from mf_controller.core.learning.crosstalk import CrosstalkWatch
from mf_controller.core.learning.ladder import Listener
from mf_controller.core.learning.survey import Finding, Survey
from mf_controller.core.self_tuning import SelfTuningLaw
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.state import section, stored_array
from mf_controller.core.status import AxisStatus
from mf_controller.core.supervision.actuators import ActuatorWatch
from mf_controller.core.weights import critic_behind

_SURVEY_SLICES = 3  # in each step, as no loop has much else to do yet
_JITTER_SLACK = 1.3  # few designs use all of the jitter that they are allowed
_NEEDS_A_MIXER = "gains for more commands than outputs need command.mixer, which says what they act on"


class WholeRobotLaw:
    """It first takes output i to belong to command i. A survey follows only where that cannot be, or proves wrong."""

    def __init__(self, settings: Settings, report: Callable[[int | None, str, str], None]) -> None:
        self._settings, self._report = settings, report
        inputs, outputs = settings.inputs, settings.outputs
        if settings.weights is not None and settings.mixer is None and inputs > outputs:
            raise ParameterError(_NEEDS_A_MIXER)
        self._spans = np.array([each.span for each in settings.limits])
        self.mixer = Mixer.given(np.eye(inputs, outputs) if settings.mixer is None else settings.mixer, self._spans)
        self._allocator = Allocator(self.mixer, settings.limits, settings.rate_hz)
        self._loops = SelfTuningLaw(behind(self._settings, self.mixer), report)
        self.axes = self._loops.axes
        self._actuators = ActuatorWatch(outputs, inputs)
        self._survey: Survey | None = None
        self._crosstalk: CrosstalkWatch | None = None
        self._urgent: set[int] = set()  # outputs that drift, and have a command to stand in while the survey lasts
        self._settled = settings.mixer is not None or settings.weights is not None
        self._open_the_question()

    @property
    def actor_weights(self) -> Array:
        omega = self._loops.actor_weights
        return omega if self.mixer.is_identity else self.mixer.matrix @ omega

    @property
    def critic_weights(self) -> Array:
        theta = self._loops.critic_weights
        return theta if self.mixer.is_identity else critic_behind(theta, self.mixer.matrix, self.mixer.effects)

    @property
    def phase(self) -> str:
        return self._loops.phase

    def status(self) -> list[AxisStatus]:
        return self._loops.status()

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before = self._settings
        if new_gains and settings.inputs > settings.outputs and settings.mixer is None and not self._settled:
            raise ParameterError(_NEEDS_A_MIXER)
        self._settings, self._spans = settings, np.array([each.span for each in settings.limits])
        if settings.mixer is not None and settings.differs(before, "command.mixer"):
            self._settle(Mixer.given(settings.mixer, self._spans))
        elif new_gains:
            self._survey, self._crosstalk, self._settled = None, None, True
        if self._survey is not None and settings.differs(before, "learning.", "command."):
            self._survey.interrupt()
        self._allocator.configure(self.mixer, settings.limits)
        self._loops.configure(behind(self._settings, self.mixer), new_gains)

    def step(self, sample: Sample) -> list[float]:
        if self.mixer.is_identity and self._survey is None:
            unmixed = self._loops.step(sample)
            self._allocator.commands = np.array(unmixed)
            self._listen_for_crosstalk(sample)
            return unmixed
        allocator, mixer, survey = self._allocator, self.mixer, self._survey
        feedforward, applied = np.array(sample.feedforward), self._applied_efforts(sample)
        offsets = mixer.effects @ feedforward
        extra = feedforward - mixer.matrix @ offsets
        sample = sample._replace(feedforward=offsets.tolist(), applied=applied)
        efforts = np.array(self._loops.act(sample))
        if survey is not None:
            distances = [axis.distance(value) for axis, value in zip(self.axes, sample.measured, strict=True)]
            extra[survey.command] += survey.step(sample.measured, distances) * self._spans[survey.command]
        elif (probe := self._actuators.probe()) is not None:
            extra += probe
        stopped = all(axis.phase == "failed" for axis in self.axes)
        trims = [axis.feedback.command.trim for axis in self.axes]
        commands = allocator.stop() if stopped else allocator.step(efforts, trims, extra)
        for cut in allocator.cuts:
            self.axes[cut.axis].feedback.command.cut(cut.effort, cut.side, cut.stalls)
        self._loops.observe(sample)
        if survey is not None:
            survey.observe(sample.measured, commands / self._spans)
        elif len(commands) - len(mixer.dead) > len(efforts):
            self._watch_actuators(sample, commands)
        found: list[float] = commands.tolist()
        return found

    def work(self) -> None:
        survey = self._survey
        if survey is None:
            self._loops.work(None if not self._actuators.testing else ())
            return
        if not self._settings.learning:
            return
        for _ in range(_SURVEY_SLICES):
            survey.work()
        if survey.finding is not None:
            self._conclude(survey, survey.finding)
            return
        while survey.movers:
            self._stand_in(*survey.movers.popitem())
        self._loops.work(() if survey.busy else [index for index in self._urgent if not self.axes[index].closed])
        busy = any(
            axis.in_a_hurry or axis.phase == "overridden" or (index in self._urgent and axis.awaits_a_model)
            for index, axis in enumerate(self.axes)
        )
        if not survey.busy and not busy and _largest_probes(self._settings).all():
            for index, (listener, axis) in enumerate(zip(survey.listeners, self.axes, strict=True)):
                listener.allowance, listener.held = axis.allowance, listener.held or index in self._urgent
            survey.start_next(_largest_probes(self._settings) / self._spans)

    def resume(self, applied: list[float], from_safe: bool) -> None:
        efforts = np.array(applied) if self.mixer.is_identity else self._allocator.efforts_of(np.array(applied))
        self._allocator.continue_from(np.array(applied), efforts)
        self._loops.resume(efforts.tolist(), from_safe)
        self._actuators.restart()
        if self._survey is not None:
            self._survey.interrupt()

    def retune(self) -> None:
        """A dead actuator gets another chance."""
        if self.mixer.dead:
            self._remix(Mixer.sharing(self.mixer.effects, self._spans))
        if all(axis.phase == "failed" for axis in self.axes):
            self._allocator.continue_from(self._allocator.commands, self._efforts())
        self._loops.retune()
        self._open_the_question()

    def rollback(self) -> bool:
        return self._loops.rollback()

    def export_state(self) -> dict[str, Any] | None:
        learned, mixer = self._loops.export_state(), self.mixer
        if learned is None or self._survey is not None:
            return None
        if not mixer.is_identity:
            learned["mixer"] = {"matrix": mixer.matrix.tolist(), "effects": mixer.effects.tolist()}
        return learned

    def restore_state(self, state: Mapping[str, Any]) -> None:
        inputs, outputs = self.mixer.matrix.shape
        mixer = Mixer(np.eye(inputs), np.eye(inputs))
        if "mixer" in state or inputs > outputs:
            matrix = stored_array(section(state, "mixer"), "matrix", (inputs, outputs))
            effects = stored_array(section(state, "mixer"), "effects", (outputs, inputs))
            if not np.allclose(np.diag(effects @ matrix), 1) or not are_separable(effects * self._spans):
                raise StateError("its 'mixer' section is damaged")
            mixer = Mixer(matrix, effects)
            if (~matrix.any(1) & effects.any(0)).any():  # an actuator that was dead may have been mended since
                mixer = Mixer.sharing(effects, self._spans)
        given = self._settings.mixer
        if given is not None and not np.allclose(mixer.effects @ given, np.eye(outputs), atol=1e-6):
            raise StateError("it was saved with another command.mixer")
        restore = self._loops.read_state(state)
        self._settle(mixer)
        restore()

    def _open_the_question(self) -> None:
        if self._settled:
            return
        noises = [axis.noise for axis in self.axes]
        if self._settings.inputs > self._settings.outputs or not self.mixer.is_identity:
            self._start_survey()
        else:
            self._crosstalk = CrosstalkWatch(noises)

    def _listen_for_crosstalk(self, sample: Sample) -> None:
        if self._crosstalk is None:
            return
        watch, axes = self._crosstalk, self.axes
        for index, axis in enumerate(axes):
            if (experiment := axis.first_experiment) is None:
                continue
            working = sum(each.closed for each in axes)
            crossed = watch.watch(index, experiment, sample.measured, working)
            for other, neighbour in enumerate(axes):
                if neighbour.drifting and other not in self._urgent:
                    if other != index and watch.excuses(other):
                        neighbour.learner.set_drifting(False)
                    else:
                        self._urgent.add(other)
            if crossed and not experiment.drifting and not axis.held:  # a drift is first given its cautious loop
                axis.give_way()
                for other, neighbour in enumerate(axes):
                    if neighbour.closed and other not in self._urgent:  # its gains were for another mixer
                        neighbour.start_over()
                self._urgent = {other for other, neighbour in enumerate(axes) if neighbour.closed or neighbour.held}
                self._start_survey()
                return
        if all(axis.closed for axis in self.axes):
            self._crosstalk, self._settled = None, True

    def _start_survey(self) -> None:
        listeners = [Listener(axis.noise, axis.allowance) for axis in self.axes]
        for listener, axis in zip(listeners, self.axes, strict=True):
            listener.drifting = axis.drifting
        self._crosstalk, self._survey = None, Survey(listeners, self._settings.inputs)
        self._allocator.continue_from(self._allocator.commands, self._efforts())
        self._report(None, "commissioning", "probing each command in turn, to find out which moves what")

    def _stand_in(self, output: int, command: int) -> None:
        """A drift cannot wait for the survey's end, so one command holds it meanwhile."""
        matrix = self.mixer.matrix.copy()
        if matrix[command, list(self._urgent)].any():
            return
        own = int(np.argmax(matrix[:, output] != 0))
        matrix[[own, command]] = matrix[[command, own]]
        matrix = (matrix != 0) * self._spans[:, None] / self._spans[: matrix.shape[1]]
        self._urgent.add(output)
        self.axes[output].learner.set_drifting(True)
        self._remix(Mixer.given(matrix, self._spans))

    def _conclude(self, survey: Survey, finding: Finding) -> None:
        self._survey = None
        for listener, axis in zip(survey.listeners, self.axes, strict=True):
            axis.learner.set_drifting(listener.drifting)
            axis.learner.trust_stillness(not listener.drifting)
        if finding.effects is None:
            for axis in self.axes:
                if not axis.closed:
                    axis.fail(finding.problem)
            return
        effects = finding.effects / self._spans
        shares = Mixer.sharing(effects, self._spans).matrix / self._spans[:, None]
        for index, axis in enumerate(self.axes):
            # A closed loop keeps the gain that it was tuned for. An open one's effort spans its busiest actuator.
            kept = effects[index] @ self.mixer.matrix[:, index]
            busiest = shares[np.argmax(np.abs(shares[:, index])), index]
            effects[index] *= 1 / kept if axis.closed and kept else busiest * self._spans[index]
        mixer = Mixer.sharing(effects, self._spans)
        if mixer.matrix.shape[0] == mixer.matrix.shape[1] and np.allclose(mixer.matrix, np.eye(len(effects))):
            mixer = Mixer(np.eye(len(effects)), np.eye(len(effects)))
        self._settle(mixer)
        self._loops.learn_afresh(finding.paths and replace(finding.paths, mixer=mixer.matrix / self._spans[:, None]))
        self._report(None, "commissioning", _describe(mixer))

    def _settle(self, mixer: Mixer) -> None:
        self._survey, self._crosstalk, self._settled = None, None, True
        self._remix(mixer)

    def _remix(self, mixer: Mixer) -> None:
        """Without a bump."""
        if mixer.is_identity and self.mixer.is_identity:
            return
        self.mixer = mixer
        self._allocator.configure(mixer, self._settings.limits)
        self._loops.configure(behind(self._settings, self.mixer), new_gains=False)
        self._allocator.continue_from(self._allocator.commands, self._efforts())
        self._actuators.restart()

    def _efforts(self) -> Array:
        return np.array([axis.feedback.command.value for axis in self.axes])

    def _applied_efforts(self, sample: Sample) -> list[Any]:
        if sample.applied[0] is None:
            return [None] * len(self.axes)
        report = np.array(sample.applied)
        efforts = self._allocator.recognise(report)
        if efforts is None:
            efforts = self._allocator.efforts_of(report)
            self._actuators.restart()
            if self._survey is not None:
                self._survey.interrupt()
        return list(efforts.tolist())

    def _watch_actuators(self, sample: Sample, commands: Array) -> None:
        plants = [axis.plant for axis in self.axes if axis.plant is not None and axis.in_control]
        if len(plants) < len(self.axes) or not (self._settings.guarded and self._settings.learning):
            self._actuators.restart()
        elif self._actuators.observe(sample.measured, commands):
            rooms = np.array([axis.allowance.room for axis in self.axes])
            with np.errstate(all="ignore"):
                dead = self._actuators.look(plants, self.mixer, _largest_probes(self._settings), rooms)
            if self._actuators.testing:
                self._loops.look_away()
            if dead is not None:
                self._remix(Mixer.sharing(self.mixer.effects, self._spans, (*self.mixer.dead, dead)))
                self._loops.learn_afresh()
                self._report(None, "actuator", f"command {dead} no longer has any effect; the others share its work")


def _largest_probes(settings: Settings) -> Array:
    given = zip(settings.each("learning.probe_amplitude"), settings.limits, strict=True)
    return np.array([LARGEST_PROBE * limits.span if each is None else each for each, limits in given])


def behind(settings: Settings, mixer: Mixer) -> Settings:
    """The settings as the loops see them, with efforts for commands."""
    if mixer.is_identity:
        return settings
    spans = np.array([limits.span for limits in settings.limits])
    # The efforts' noises add up in each actuator.
    sums = np.linalg.norm(mixer.matrix * mixer.efforts_for(spans.tolist()) / spans[:, None], axis=1)
    crowding = np.where(mixer.matrix != 0, sums[:, None], 0.0).max(0)
    jitter = np.array(settings.each("robustness.command_jitter")) / np.maximum(crowding / _JITTER_SLACK, 1)
    probes = mixer.efforts_for(_largest_probes(settings).tolist())
    return settings.for_efforts(
        mixer.limits(settings.limits),
        {"learning.probe_amplitude": probes.tolist(), "robustness.command_jitter": jitter.tolist()},
    )


def _describe(mixer: Mixer) -> str:
    steered = (
        f"output {output} by command {', '.join(map(str, np.flatnonzero(column)))}"
        for output, column in enumerate(mixer.matrix.T)
    )
    return "steering " + "; ".join(steered)
