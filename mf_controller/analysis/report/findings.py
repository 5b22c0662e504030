"""What a log shows, in words and with the worst first. Each axis gets one piece of advice."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mf_controller.analysis.breaks import remove_spikes
from mf_controller.analysis.readers.log import held
from mf_controller.analysis.report import symptoms
from mf_controller.analysis.report.finding import Finding, Rank
from mf_controller.analysis.report.metrics import Figures, figures, pinned
from mf_controller.analysis.report.motion import PAUSE, Motion
from mf_controller.analysis.report.recording import Recording
from mf_controller.analysis.report.straying import straying
from mf_controller.core.procedure.verdict import WITHDRAWN

_SATURATED = 0.05  # of the time
_UNEVEN = 0.2  # of the period


def findings(recording: Recording, measured: Figures) -> list[Finding]:
    recording, wrong_samples = _without_wrong_samples(recording)
    measured = figures(recording) if wrong_samples else measured
    of_commands = [
        list(_of_a_command(recording, measured, index, name))
        for index, name in enumerate(_names("Command", recording.labels("command")))
    ]
    of_outputs = [
        list(_of_an_output(recording, measured, axis, name))
        for axis, name in enumerate(_names("Output", recording.labels("measured")))
    ]
    for axis, each in wrong_samples.items():
        of_outputs[axis].append(each)
    if len(of_commands) == len(of_outputs):
        groups = [[*own, *commands] for own, commands in zip(of_outputs, of_commands, strict=True)]
    else:
        groups = of_outputs + of_commands
    found = [each for group in groups for each in _with_one_advice(group)]
    found += [*_timing(recording, measured), *_events(recording)]
    worst = min((each.rank for each in found), default=Rank.REMARK)
    if worst is Rank.RUNAWAY:  # it drags the other axes along, so the log says nothing of their gains
        found = [replace(each, advice="") if Rank.OSCILLATION <= each.rank <= Rank.SLOW else each for each in found]
    if worst > Rank.UNSTABLE:
        found += _verdicts(recording)
    return _worst_first(found) or [Finding(Rank.REMARK, "Nothing stands out.")]


def _worst_first(found: list[Finding]) -> list[Finding]:
    return sorted(found, key=lambda each: (each.rank, -each.size))


def _with_one_advice(found: list[Finding]) -> list[Finding]:
    """The lesser ones may well follow from the worst."""
    ordered = _worst_first(found)
    return ordered[:1] + [replace(each, advice="") for each in ordered[1:]]


def _of_a_command(recording: Recording, measured: Figures, index: int, name: str) -> Iterator[Finding]:
    if measured.saturated_share and (share := measured.saturated_share[index]) >= _SATURATED:
        yield Finding(
            Rank.SATURATION,
            f"{name} was saturated {100 * share:.0f} % of the time.",
            "Ask for smaller or slower moves, or check the limits and the load.",
            share,
        )
    yield from symptoms.chatter(recording, index, name)


def _of_an_output(recording: Recording, measured: Figures, axis: int, name: str) -> Iterator[Finding]:
    motion = Motion.of(recording, axis)
    if motion is not None:
        swings = list(symptoms.oscillation(motion, name))
        yield from swings
        if not any(each.rank is Rank.UNSTABLE for each in swings):
            at_a_limit = pinned(recording)
            is_pinned = None if at_a_limit is None else held(at_a_limit, motion.time).max(1)
            strays = list(straying(motion, is_pinned, name))
            yield from strays
            if any(each.rank is Rank.RUNAWAY for each in strays):
                return
        if stuck := list(symptoms.stuck(motion, recording, axis, name)):
            yield from stuck
        elif motion.controlled.any():
            yield from symptoms.steady_error(motion, name)
            yield from symptoms.lag(motion, name)
    if measured.outputs:
        yield from symptoms.step_faults(measured.outputs[axis], motion, name)


def _without_wrong_samples(recording: Recording) -> tuple[Recording, dict[int, Finding]]:
    """They would pass for swings and overshoots. The findings are by axis."""
    values, time, found = recording.measured.values.copy(), recording.measured.time, {}
    for axis, name in enumerate(_names("Output", recording.labels("measured"))):
        column = values[:, axis]
        if turn := recording.turn(axis):
            column[:] = np.unwrap(column, period=turn)
        if len(rows := remove_spikes(column)):
            size = np.abs(np.diff(recording.measured.values[:, axis])[rows - 1]).max()
            gaps = np.diff(time[rows])
            steady = len(gaps) > 2 and np.quantile(gaps, 0.75) < symptoms.REGULAR * np.quantile(gaps, 0.25)
            when = f"every {np.median(gaps):.3g} s from" if steady else "first at"
            found[axis] = Finding(
                Rank.SENSOR,
                f"{name} has {len(rows)} lone wrong sample(s), by up to {size:.3g}, {when} {time[rows[0]]:.4g} s.",
                "Check the sensor's driver, as for a counter that wraps. The other findings leave them out.",
            )
    return replace(recording, measured=replace(recording.measured, values=values)) if found else recording, found


def _names(kind: str, labels: list[tuple[str, str]]) -> list[str]:
    return [f"The {kind.lower()}"] if len(labels) == 1 else [f"{kind} {name}" for name, _ in labels]


def _timing(recording: Recording, measured: Figures) -> Iterator[Finding]:
    if not (measured.rate_hz and measured.longest_period):
        return
    if (share := (measured.jitter or 0.0) * measured.rate_hz) > _UNEVEN:
        yield Finding(
            Rank.TIMING,
            f"The loop's period varies by {100 * share:.0f} % of itself.",
            "Lower the rate, or take load off the computer and the network.",
        )
    if pauses := int((recording.periods * measured.rate_hz > PAUSE).sum()):
        when = (recording.command or recording.measured).time[recording.periods.argmax()]
        count = "one pause," if pauses == 1 else f"{pauses} pauses, the longest"
        yield Finding(
            Rank.TIMING,
            f"The recording has {count} of {measured.longest_period:.3g} s from {when:.4g} s.",
            "If the recorder was running then, the loop was not.",
        )


def _events(recording: Recording) -> Iterator[Finding]:
    for kind, rank, subject in (
        ("guard", Rank.GUARD, "The guard stepped in"),
        ("fault", Rank.STOPPED, "A fault stopped control"),
    ):
        if times := [event.time for event in recording.events if event.kind == kind]:
            when = "once, at" if len(times) == 1 else f"{len(times)} times, first at"
            yield Finding(rank, f"{subject} {when} {times[0]:.1f} s.", "The table of events names the cause.")
    ends = [phase.time for phase in recording.phases[1:]] + [recording.measured.time[-1]]
    phases = zip(recording.phases, ends, strict=False)
    if spent := sum(end - each.time for each, end in phases if each.text == "commissioning"):
        yield Finding(
            Rank.REMARK,
            f"Commissioning took {spent:.1f} s; the error figures include it.",
            "Leave it out with --from, or skip it next time with state.file.",
        )


def _verdicts(recording: Recording) -> Iterator[Finding]:
    """Each axis's last, unless it was withdrawn or the robot has failed since."""
    failed = max((each.time for each in recording.phases if each.text == "failed"), default=-np.inf)
    latest = {each.text.partition("tuned")[0]: each for each in recording.events if each.kind == "verdict"}
    for each in latest.values():
        if each.time > failed and WITHDRAWN not in each.text:
            yield Finding(Rank.REMARK, f"The verdict at {each.time:.1f} s: {each.text}.")
