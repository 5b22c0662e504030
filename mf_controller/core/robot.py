"""A robot under the self-tuned law: one loop for each output, behind a mixer that is given or found."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.cached import Cached
from mf_controller.core.control.allocation import Allocator
from mf_controller.core.control.linkage import Linkage, behind, largest_probes
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.errors import ParameterError
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.recording import Recording
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.loop import operation
from mf_controller.core.loop.loop import Loop
from mf_controller.core.loop.report import phase_of, status_of
from mf_controller.core.probing.output import GaveUp
from mf_controller.core.probing.survey import Survey
from mf_controller.core.procedure.context import Steps, wait
from mf_controller.core.procedure.departure import Departure
from mf_controller.core.procedure.spares import dead_command
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.blame import blame
from mf_controller.core.saved.envelope import Snapshot
from mf_controller.core.saved.robot import StoredRobot
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.status import BY_URGENCY, AxisStatus, gains_as_parameters
from mf_controller.core.weights import critic_behind

_MOST_PAIRINGS = 3  # surveys, after which an output's own probe runs until it gives up
_NEEDS_A_MIXER = "gains for more commands than outputs need command.mixer, which says what they act on"


class Robot:
    def __init__(self, settings: Settings, report: Reporter, lessons: LessonQueue) -> None:
        self._settings = settings
        self._report = report
        if settings.weights is not None and settings.mixer is None and settings.inputs > settings.outputs:
            raise ParameterError(_NEEDS_A_MIXER)
        spans = np.array([each.span for each in settings.limits])
        given = np.eye(settings.inputs, settings.outputs) if settings.mixer is None else settings.mixer
        self._linkage = linkage = Linkage(Mixer.given(given, spans), spans)
        self._allocator = Allocator(linkage.mixer, settings.limits, settings.rate_hz)
        self._mixes = settings.inputs > 1  # or else one loop has the one command to itself
        self._recording = Recording(settings.rate_hz, settings.outputs, settings.inputs, settings.auxiliary)
        self.loops: list[Loop] = []
        for index, aims in enumerate(self._aims()):
            effects = linkage.effects[index] if self._mixes else None
            self.loops.append(Loop(settings, report, lessons, aims, index, effects, self._recording.loops[index]))
            operation.configure(self.loops[index], settings, True, aims)
        self._contexts = [loop.context for loop in self.loops]
        supervisors = [context.supervisor for context in self._contexts]
        for each in supervisors if self._mixes else ():
            each.alarmed = partial(blame, supervisors, linkage.tied_to, each)
        self.dead_commands: tuple[int, ...] = ()
        self._departure = Departure(self._contexts, self._go_ahead, self._start_over)
        self._surveyed = (
            self._mixes and settings.mixer is None and settings.weights is None
        )  # the mixer is its own to find
        self._survey = Survey(self._contexts, spans, self._on_found) if self._surveyed else None
        self._pairings = 1
        self._omega: Cached[Array] = Cached()  # both for the journal, which asks at every step
        self._norm: Cached[float] = Cached()
        self._recipe = self._run()
        self._sent = self._allocator.commands
        self._remix()
        self._start_over()

    # One tick.

    def step(self, sample: Sample) -> list[float]:
        if not self._mixes:
            return [self.loops[0].act(sample)]
        commands = self._commands(sample)
        self._sent = self._sent if sample.missed else self._allocator.commands
        return commands

    def _commands(self, sample: Sample) -> list[float]:
        if self._mixer_is_stale:
            self._remix()
        if not self._departure.over:
            sample = self._held_back(sample)
        if self._linkage.mixer.is_identity and self._survey is None:
            commands = [loop.act(sample) for loop in self.loops]
            self._allocator.commands = np.array(commands)
            return commands
        allocator = self._allocator
        survey = self._survey
        feedforward = np.array(sample.feedforward)
        offsets = self._linkage.mixer.effects @ feedforward
        held = sample.safe
        sample = sample._replace(feedforward=offsets.tolist(), applied=self._applied_efforts(sample))
        if held:
            sample = sample._replace(safe=allocator.efforts_of(np.array(held)).tolist())
        efforts = np.array([loop.act(sample) for loop in self.loops])
        if all(context.supervisor.failed for context in self._contexts):
            return list(allocator.stop(held).tolist())
        if self._mixer_is_stale:  # a law has just been taken back, and its decoupling goes with it
            efforts += self._follow_the_laws()
        mixer = self._linkage.mixer
        trims = self._loads()
        probe = survey.probe * self._linkage.spans if survey else None
        mixed = allocator.step(efforts, trims, feedforward - mixer.matrix @ offsets, probe)
        for cut in allocator.cuts:
            self._contexts[cut.axis].command.cut(cut.effort, cut.side, cut.stalls)
        return list(mixed.tolist())

    def _loads(self) -> list[float]:
        """The efforts that must stay when actuators saturate."""
        return [context.command.trim for context in self._contexts]

    def work(self, periods: int = 1) -> None:
        """Each period is recorded, as the fit must know how long a pulse was held."""
        if self._settings.learning:
            for _ in range(periods):
                if self._mixes:
                    self._learn_together()
                else:
                    self.loops[0].work()

    def _learn_together(self) -> None:
        self._recording.add_commands(self._from_neutral(self._sent))
        for loop in self.loops:
            loop.work()
        if any(context.mispaired for context in self._contexts):
            self._pair_again()
        if all(loop.drives for loop in self.loops) and not self._departure.under_way:
            next(self._recipe)
        elif self._survey is not None:
            self._start_over()
        probes = [context.supervisor.probe_size / context.command.span for context in self._contexts]
        nearby = max(*probes, float(np.abs(self._survey.probe).max()) if self._survey else 0.0)
        for context in self._contexts:
            context.supervisor.nearby_probe = nearby

    def _from_neutral(self, commands: Array) -> list[float]:
        return list(((commands - self._neutral) * self._working).tolist())

    def _held_back(self, sample: Sample) -> Sample:
        waiting = [index for index, loop in enumerate(self.loops) if phase_of(loop) == "commissioning"]
        references = self._departure.references(sample.measured, sample.reference, waiting)
        return (
            sample
            if references is sample.reference
            else sample._replace(reference=references, upcoming=[()] * len(references))
        )

    def _applied_efforts(self, sample: Sample) -> list[Any]:
        if sample.applied[0] is None:
            return [None] * len(self.loops)
        report = np.array(sample.applied)
        efforts = self._allocator.recognise(report)
        if efforts is None:
            efforts = self._allocator.efforts_of(report)
            self._recording.amend_commands(self._from_neutral(report))
        return list(efforts.tolist())

    # The robot's own procedure. Each axis has another.

    def _run(self) -> Steps[None]:
        if self._survey is not None:
            yield from self._find_the_mixer(self._survey)
        suspicion = np.zeros(len(self._linkage.spans))
        while True:
            if len(self._linkage.spans) - len(self.dead_commands) > len(self.loops) and self._allocator.uses_spares:
                found = yield from dead_command(self.loops, self._linkage.mixer, suspicion)
                if found is not None and self._settings.guarded:
                    self._share_out(found)
                    suspicion[:] = 0.0
            yield 0.0

    def _find_the_mixer(self, survey: Survey) -> Steps[None]:
        largest = float((largest_probes(self._settings) / self._linkage.spans).min())
        if not largest:
            self._report(None, "commissioning", "holding the initial commands: there are no gains, and probing is off")
            yield from wait(1e18)
        self._report(None, "commissioning", "probing the commands together, to find out which moves what")
        try:
            yield from survey.run(largest)
        except GaveUp as cause:
            # An actuator that is shared cannot be safe for one output and work for another.
            for index in survey.unknown if self._linkage.base.is_identity else range(len(self.loops)):
                self.loops[index].fail(str(cause))
        else:
            self._report(None, "commissioning", _describe(self._linkage.mixer))
        self._survey = None

    def _on_found(self, index: int, effects: Array) -> None:
        assert self._survey is not None
        self._linkage.take_found(self._survey.rows, index, [context.supervisor.laws.live for context in self._contexts])
        self._remix()
        self._contexts[index].cleared = True

    def _share_out(self, dead: int) -> None:
        self.dead_commands = (*self.dead_commands, dead)
        self._remix()
        for loop in self.loops:
            loop.reconsider()
        self._report(None, "actuator", f"command {dead} no longer has any effect; the others share its work")

    def _go_ahead(self, leaving: Collection[int]) -> None:
        """The others begin again, but for a finished loop that holds a load."""
        said = f"output {', '.join(map(str, leaving))} goes to its reference first, as the rest may answer only there"
        self._report(None, "commissioning", said)
        for index, loop in enumerate(self.loops):
            if index not in leaving and (phase_of(loop) == "commissioning" or loop.may_let_go):
                loop.commission_afresh()
        self._begin_again()

    def _pair_again(self) -> None:
        """A row is only the survey's word until a loop has closed on it."""
        said = ", ".join(str(index) for index, context in enumerate(self._contexts) if context.mispaired)
        for context in self._contexts:
            context.mispaired = False
        if not self._surveyed or self._pairings >= _MOST_PAIRINGS:
            return
        self._pairings += 1
        self._report(None, "commissioning", f"output {said} answers only to other commands than were found for it")
        for loop in self.loops:
            if not loop.context.supervisor.closed:
                loop.commission_afresh()
        self._begin_again()

    def _begin_again(self) -> None:
        """With a new survey for the outputs whose loops are open, where the mixer is its own to find."""
        if self._surveyed:
            linkage = self._linkage
            laws = [context.supervisor.laws.live for context in self._contexts]
            self._survey = Survey(self._contexts, linkage.spans, self._on_found)
            closed = [index for index, law in enumerate(laws) if law.closes]
            self._survey.rows = {each: linkage.effects[each].of(laws[each]) * linkage.spans for each in closed}
            linkage.take_found(self._survey.rows, None, laws)
            self._remix()
        commands = self._allocator.commands  # or a probe that was cut off would fade out as a bump does
        self._allocator.continue_from(commands, self._allocator.efforts_of(commands))
        self._start_over()

    def _start_over(self) -> None:
        self._recipe.close()
        self._recipe = self._run()
        survey = self._survey
        for index, context in enumerate(self._contexts):
            context.cleared = not (survey and index in survey.unknown) and not self._departure.under_way
        if survey is not None:
            survey.probe = 0 * survey.probe

    def _aims(self) -> list[Aims]:
        settings = behind(self._settings, self._linkage.mixer)
        return [Aims.of(settings, index) for index in range(settings.outputs)]

    @property
    def _mixer_is_stale(self) -> bool:
        return self._decouplings != [loop.decoupling for loop in self.loops]

    def _remix(self) -> None:
        """Without a bump."""
        allocator = self._allocator
        before = self._allocator.mixer
        self._follow_the_laws()
        if allocator.mixer is not before:
            allocator.continue_from(
                allocator.commands, np.array([context.command.demand for context in self._contexts])
            )

    def _follow_the_laws(self) -> Array:
        """Take the mixer that goes with the live laws. Returns the change of each effort that holds the same loads."""
        allocator = self._allocator
        linkage = self._linkage
        settings = self._settings
        contexts = self._contexts
        before = allocator.mixer
        trims = np.array([context.command.trim for context in contexts])
        holding = allocator.commands_of(trims)
        self._decouplings = [loop.decoupling for loop in self.loops]
        linkage.follow([context.supervisor.laws.live for context in contexts], self.dead_commands)
        allocator.configure(linkage.mixer, settings.limits)
        allocator.uses_spares = settings.mixer is None or settings["command.leave_mixer"]
        self._neutral = np.array([each.neutral for each in settings.limits])
        self._working = ~np.isin(np.arange(settings.inputs), self.dead_commands)
        changes = np.zeros(len(contexts))
        if linkage.mixer is not before:
            for index, (aims, wanted) in enumerate(zip(self._aims(), allocator.efforts_of(holding), strict=True)):
                changes[index] = contexts[index].command.nudge(wanted - trims[index])
                self.loops[index].take_aims(aims)
        return changes

    # The operator.

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before = self._settings
        linkage = self._linkage
        if new_gains and settings.inputs > settings.outputs and settings.mixer is None and self._survey is not None:
            raise ParameterError(_NEEDS_A_MIXER)
        self._settings = settings
        linkage.spans = np.array([each.span for each in settings.limits])
        remixed = settings.mixer is not None and settings.differs(before, "command.mixer")
        if settings.mixer is not None and remixed:
            linkage.rebase(Mixer.given(settings.mixer, linkage.spans))
        elif new_gains and self._surveyed:  # they act on the efforts as those now are
            linkage.rebase(Mixer.sharing(linkage.mixer.effects, linkage.spans) if self.dead_commands else linkage.mixer)
        if remixed or new_gains:
            self._survey = None
            self._surveyed = self._surveyed and not remixed
        self._remix()
        for loop, aims in zip(self.loops, self._aims(), strict=True):
            operation.configure(loop, settings, new_gains, aims)
            if remixed:
                operation.retune(loop)
        if remixed or new_gains or settings.differs(before, "learning.", "command."):
            self._start_over()

    def resume(self, applied: list[float], from_safe: bool) -> None:
        commands = np.array(applied)
        efforts = commands if self._linkage.mixer.is_identity else self._allocator.efforts_of(commands)
        self._allocator.continue_from(commands, efforts)
        for loop, effort in zip(self.loops, efforts.tolist(), strict=True):
            operation.resume(loop, effort, from_safe)
        self._start_over()

    def end_trial(self) -> None:
        for loop in self.loops:
            operation.end_trial(loop)
        if not all(context.supervisor.closed for context in self._contexts):
            self._begin_again()

    def retune(self) -> None:
        """A dead actuator gets another chance, and an output that was given up gets another survey."""
        self.dead_commands = ()
        self._pairings = 1
        self._remix()
        self._leave_the_stop()
        lost = self._surveyed and any(context.supervisor.failed for context in self._contexts)
        for loop in self.loops:
            operation.retune(loop)
        if lost and not all(context.supervisor.closed for context in self._contexts):
            self._begin_again()
        else:
            self._start_over()

    def rollback(self) -> bool:
        return sum(operation.rollback(loop) for loop in self.loops) > 0

    def revert(self) -> bool:
        if any(context.supervisor.laws.given is None for context in self._contexts):
            return False
        self._leave_the_stop()
        return sum(operation.revert(loop) for loop in self.loops) > 0

    def _leave_the_stop(self) -> None:
        if all(context.supervisor.failed for context in self._contexts):
            self._allocator.continue_from(self._allocator.commands, np.array([d.command.value for d in self._contexts]))

    def accept(self) -> bool:
        return sum(operation.accept(loop) for loop in self.loops) > 0

    def snapshot(self) -> Snapshot | None:
        loops = [operation.stored(loop) for loop in self.loops]
        return StoredRobot(loops, self._linkage.mixer).export if any(loops) and self._survey is None else None

    def restore_state(self, learned: Mapping[str, Any]) -> None:
        stored = StoredRobot.restore(learned, self._settings)
        self._linkage.rebase(stored.base_mixer(self._settings))
        self._survey = None
        self.dead_commands = ()
        self._remix()
        for loop, entry in zip(self.loops, stored.loops, strict=True):
            if entry is not None:
                operation.restore(loop, entry)
        self._remix()
        self._start_over()

    # What it reports.

    def tuning_parameters(self) -> dict[str, Any]:
        rate_hz = self._settings.rate_hz
        laws = [law for loop in self.loops if (law := loop.standalone_law)]
        if len(laws) < len(self.loops):
            return {}
        axes = [
            each if law is loop.law else replace(each, **law.per_second(rate_hz))  # type: ignore[arg-type]
            for each, law, loop in zip(self.status(), laws, self.loops, strict=True)
        ]
        found = gains_as_parameters(axes)
        shapes = [law.plain_shape.timed(1 / rate_hz) for law in laws]
        found["actor.shaping"] = [float(number) for shape in shapes for number in vars(shape).values()]
        additions = [number for law in laws for number in law.additions(rate_hz)]
        if any(additions):
            found["actor.additions"] = additions
        if not self._linkage.mixer.is_identity:
            found["command.mixer"] = self._linkage.mixer.matrix.ravel().tolist()
        return found

    @property
    def _shown_mixer(self) -> Mixer:
        """The user's, where there is one. The rest is then a decoupling, and part of the law."""
        return self._linkage.mixer if self._surveyed or self.dead_commands else self._linkage.base

    @property
    def mixer(self) -> Array:
        return self._shown_mixer.matrix.copy()

    @property
    def has_gains(self) -> bool:
        return all(context.follows_reference for context in self._contexts)

    @property
    def has_settled(self) -> bool:
        return not self._settings.learning or all(context.verdict.tuned or context.ended for context in self._contexts)

    @property
    def stopped(self) -> list[bool]:
        return [loop.stopped for loop in self.loops]

    @property
    def command_parts(self) -> list[dict[str, float]]:
        """The decoupling counts as feed-forward."""
        parts = [loop.parts for loop in self.loops]
        if self._shown_mixer is not self._linkage.mixer:
            efforts = np.array([context.command.value - context.command.limits.initial for context in self._contexts])
            decoupling = self._shown_mixer.effects @ self._linkage.mixer.matrix @ efforts - efforts
            for each, added in zip(parts, decoupling.tolist(), strict=True):
                each["feedforward"] += added
        return parts

    @property
    def actor_weights(self) -> Array:
        return self._omega.of([self._linkage.mixer, *(loop.actor_weights for loop in self.loops)], self._whole_omega)

    def _whole_omega(self) -> Array:
        count = len(self.loops)
        omega = np.zeros((count, 3 * count))
        for index, loop in enumerate(self.loops):
            omega[index, index::count] = loop.actor_weights[0]
        return omega if self._linkage.mixer.is_identity else self._linkage.mixer.matrix @ omega

    @property
    def critic_weights(self) -> Array:
        count = len(self.loops)
        mixer = self._linkage.mixer
        theta = np.zeros((4 * count, 4 * count))
        for index, loop in enumerate(self.loops):
            theta[index::count, index::count] = loop.critic_weights
        return theta if mixer.is_identity else critic_behind(theta, mixer.matrix, mixer.effects)

    @property
    def critic_norm(self) -> float:
        parts = [self._linkage.mixer, *(loop.critic_weights for loop in self.loops)]
        return self._norm.of(parts, lambda: float(np.linalg.norm(self.critic_weights)))

    @property
    def phase(self) -> str:
        return min((phase_of(loop) for loop in self.loops), key=BY_URGENCY.index)

    def status(self) -> list[AxisStatus]:
        return [status_of(loop) for loop in self.loops]


def _describe(mixer: Mixer) -> str:
    steered = (
        f"output {output} by command {', '.join(map(str, np.flatnonzero(column)))}"
        for output, column in enumerate(mixer.matrix.T)
    )
    return "steering " + "; ".join(steered)
