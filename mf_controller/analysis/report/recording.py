"""One control loop's signals on one time axis, from this node's journal or from any log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mf_controller.analysis.readers.bag import Bag, Collector
from mf_controller.analysis.readers.journal import JournalReader, NodeRun, find_node
from mf_controller.analysis.readers.log import Log, LogError, Signal, Window, held, listing
from mf_controller.analysis.report.further import further_signals
from mf_controller.core.arrays import Array
from mf_controller.core.settings.machine import coordinates_of
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.status import PHASES
from mf_controller.core.weights import WINDOW_TO_PID
from mf_controller.messages import journal
from mf_controller.messages.units import unit_of
from mf_controller.simulation.runner import Run


@dataclass(frozen=True)
class Choice:
    """What the user named; all empty for this node's own recordings."""

    measurement: Sequence[str] = ()
    reference: Sequence[str] = ()
    command: Sequence[str] = ()
    limits: Sequence[tuple[float, float]] = ()  # of all commands, or of each
    angular: bool = False
    node: str | None = None


@dataclass(frozen=True)
class Mark:
    time: float
    kind: str
    text: str


@dataclass
class Recording:
    """Times are seconds from the start."""

    name: str
    measured: Signal
    reference: Signal | None = None
    command: Signal | None = None
    turns: Array = field(default_factory=lambda: np.zeros(1))  # per output: one turn of an angle, or 0
    low: Signal | None = None  # the command's limits, each from its time on
    high: Signal | None = None
    actor: Signal | None = None
    critic: Signal | None = None
    gains: list[Signal] = field(default_factory=list)  # per axis: kp, ki and kd
    further: list[Signal] = field(default_factory=list)  # each measured rate and auxiliary signal, by its name
    phases: list[Mark] = field(default_factory=list)  # each from its time on
    events: list[Mark] = field(default_factory=list)
    periods: Array = field(default_factory=lambda: np.zeros(0))  # between commands
    notes: list[str] = field(default_factory=list)
    pose: list[str] = field(default_factory=list)  # per output, which coordinate of a pose it is
    structure: dict[str, Any] = field(default_factory=dict)  # the last mixer, schedules and gains, as in the journal

    def turn(self, axis: int) -> float:
        return float(self.turns[axis % len(self.turns)])

    def labels(self, which: str) -> list[tuple[str, str]]:
        """The name and the unit of each column of `measured` or `command`; its number where it has no name."""
        signal = getattr(self, which)
        count = 0 if signal is None else signal.values.shape[1]
        return [
            (
                signal.names[at] if signal.names and signal.names[at] else str(at),
                signal.units[at] if signal.units else "",
            )
            for at in range(count)
        ]

    def within(self, window: Window) -> "Recording":
        window.check(self.measured.time[-1])
        names = ("measured", "reference", "command", "low", "high", "actor", "critic")
        cut: dict[str, Any] = {
            name: window.cut(each)
            for name in names
            if (each := getattr(self, name)) and (name == "measured" or each.time[0] <= window.end)
        }
        start, pacing = cut["measured"].time[0], self.command or self.measured
        earlier = [replace(each, time=start) for each in self.phases if each.time < start][-1:]
        return replace(
            self,
            **{**dict.fromkeys(names), **cut},
            gains=[window.cut(each) for each in self.gains],
            further=[window.cut(each) for each in self.further if each.time[0] <= window.end],
            phases=earlier + [each for each in self.phases if start <= each.time <= window.end],
            events=[each for each in self.events if window.start <= each.time <= window.end],
            periods=self.periods[window.covers(pacing.time[:-1]) & window.covers(pacing.time[1:])],
        )

    @cached_property
    def error(self) -> Signal | None:
        """At each measurement from the first reference on."""
        if self.reference is None:
            return None
        start = int(np.searchsorted(self.measured.time, self.reference.time[0]))
        time = self.measured.time[start:]
        error = held(self.reference, time) - self.measured.values[start:]
        if self.turns.any():
            error = error - self.turns * np.round(error / np.where(self.turns, self.turns, np.inf))
        return Signal(time, error) if len(time) else None


def load(log: Log, name: str, choice: Choice, prefer_journal: bool = False) -> Recording:
    """`prefer_journal` keeps the named signals for another log, when this node is compared with another controller."""
    own = prefer_journal and isinstance(log, Bag) and find_node(log, choice.node) is not None
    if choice.measurement and not own:
        recording = _from_signals(log, name, choice)
    elif not choice.measurement and (choice.reference or choice.command):
        raise LogError("--reference and --command need --measurement too")
    elif not isinstance(log, Bag):
        columns = listing([stream.name for stream in log.streams()])
        raise LogError(f"name the columns with --measurement, --reference and --command; they are {columns}")
    elif (node := find_node(log, choice.node)) is not None:
        recording = _from_journal(JournalReader(log, node), name)
        if choice.angular and not own:
            recording.turns = np.full(1, math.tau)
    else:
        recording = _from_default_topics(log, name, choice)
    if choice.limits and recording.command is not None:
        if len(choice.limits) not in (1, count := recording.command.values.shape[1]):
            raise LogError(f"give --limits once, or once for each of the {count} commands")
        recording.low, recording.high = (
            Signal(np.zeros(1), each * np.ones((1, count))) for each in np.transpose(choice.limits)
        )
    elif choice.limits:
        recording.notes.append("--limits has no effect without --command")
    if choice.node and choice.measurement and not own:
        recording.notes.append("--node has no effect on signals that are named")
    recording.notes[:0] = log.notes
    return recording


def from_run(run: Run, name: str, rate_hz: float, angular: bool | list[bool], pose: Sequence[str] = ()) -> Recording:
    """A simulation's result, for plotting."""
    measured, reference, command = (Signal(run.time, values) for values in (run.measured, run.reference, run.command))
    actor, critic = (
        Signal(run.time, values) if values.size else None for values in (run.actor_weights, run.critic_weights)
    )
    events = [Mark(event.step / rate_hz, event.kind, event.message) for event in run.events]
    return Recording(
        name,
        measured,
        reference,
        command,
        math.tau * np.atleast_1d(angular),
        actor=actor,
        critic=critic,
        events=events,
        pose=list(pose),
    )


def _from_signals(log: Log, name: str, choice: Choice) -> Recording:
    groups = [choice.measurement, choice.reference, choice.command]
    signals = iter(log.signals([each for group in groups for each in group]))
    return _assemble(name, [[next(signals) for _ in group] for group in groups], choice.angular)


def _from_default_topics(bag: Bag, name: str, choice: Choice) -> Recording:
    """A recording of this node's inputs and outputs without its journal."""
    found = [topic for topic in bag.types if topic.rpartition("/")[2] == "measured_output"]
    found = [topic for topic in found if choice.node is None or topic.startswith("/" + choice.node.strip("/"))]
    if len(found) != 1:
        raise LogError(
            "name the signals with --measurement, --reference and --command, as TOPIC or TOPIC:FIELD; "
            f"the topics are {listing(sorted(bag.types))}"
        )
    space = found[0].removesuffix("measured_output")
    topics = [found[0], f"{space}reference", f"{space}command"]
    for ending in ("/actor_weights", "/critic_weights"):
        topics.append(next((each for each in bag.types if each.startswith(space) and each.endswith(ending)), ""))
    collectors = [Collector(bag, topic) if topic in bag.types else None for topic in topics]
    bag.feed([(each.topic, each.take) for each in collectors if each])
    groups = [[each.signal()] if each and (each is collectors[0] or not each.empty) else [] for each in collectors]
    return _assemble(name, groups, choice.angular)


def _assemble(name: str, groups: list[list[Signal]], angular: bool) -> Recording:
    """The groups are the measurement, the reference, the command and perhaps the two sets of weights."""
    for each in groups[0]:
        if len(each.time) > 1 and each.time[-1] == each.time[0]:
            raise LogError(f"the time of {' '.join(each.names) or 'the measurement'} never advances")
    start = min(signal.time[0] for group in groups for signal in group)
    joined = [
        Signal(
            group[0].time - start,
            np.hstack([group[0].values, *(held(each, group[0].time) for each in group[1:])]),
            names=sum((each.names for each in group), ()),
            units=sum((each.units for each in group), ()),
        )
        if group
        else None
        for group in groups
    ]
    measured, reference, command, actor, critic = [*joined, None, None][:5]
    assert measured is not None
    if reference is not None and reference.values.shape[1] != measured.values.shape[1]:
        sizes = f"{measured.values.shape[1]} value(s) and the reference {reference.values.shape[1]}"
        raise LogError(f"the measurement has {sizes}; name one field of each, as in TOPIC:data[0]")
    wraps = np.concatenate([np.full(each.values.shape[1], angular or each.angular) for each in groups[0]])
    periods = np.diff((command or measured).time)
    pose = coordinates_of([each.rpartition(":")[2] for each in measured.names])
    return Recording(
        name,
        measured,
        reference,
        command,
        math.tau * wraps,
        actor=actor,
        critic=_upper(critic),
        periods=periods,
        pose=pose,
    )


def _upper(critic: Signal | None) -> Signal | None:
    """Theta is symmetric, so its upper triangle says it all."""
    size = 0 if critic is None else round(critic.values.shape[1] ** 0.5)
    if critic is None or size**2 != critic.values.shape[1]:
        return critic
    return Signal(critic.time, critic.values[:, np.triu(np.ones((size, size), bool)).ravel()])


def _from_journal(reader: JournalReader, name: str) -> Recording:
    last = reader.runs[-1]
    runs = [run for run in reader.runs if (run.width, run.layout) == (last.width, last.layout)]
    steps = last.steps if len(runs) == 1 else np.vstack([run.steps for run in runs])
    layout, notes = last.layout, []
    if len(reader.runs) > 1:
        notes.append(f"the node started {len(reader.runs)} times; the {len(runs)} runs shaped like the last are shown")
    if lost := sum(int(run.steps[-1, journal.INDEX] - run.steps[0, journal.INDEX]) + 1 for run in runs) - len(steps):
        notes.append(f"{lost} steps are missing from the recording")
    shape = (layout.inputs, layout.outputs)
    settings = Settings(journal.recorded_parameters(last.setup), shape) if last.setup else None
    time = steps[:, journal.TIME] - steps[0, journal.TIME]
    periods = np.diff(time)
    if settings and len(periods) and (periods.min() < 0 or abs(np.median(periods) * settings.rate_hz - 1) > 0.5):
        notes.append("the steps did not follow the clock, as in a fast simulation; time is counted in steps at rate_hz")
        time = np.arange(len(steps)) / settings.rate_hz

    def signal(columns: slice) -> Signal:
        return Signal(time, steps[:, columns])

    recording = Recording(
        name,
        signal(layout.measured),
        signal(layout.reference),
        signal(layout.command),
        actor=signal(layout.actor_weights),
        periods=periods,
        notes=notes,
    )
    if settings:
        recording.turns = np.array(settings.periods)
        recording.pose = settings.pose or coordinates_of(settings.fields("measurement"))
        for which, kind, names in zip(("measured", "command"), ("measurement", "command"), settings.names, strict=True):
            units = tuple(map(unit_of, settings.each(f"{kind}.fields", "")))
            setattr(recording, which, replace(getattr(recording, which), names=tuple(names), units=units))
        for name, counted in (("measurement", recording.measured), ("reference", recording.reference)):
            for axis, rollover in enumerate(settings.each(f"{name}.rollover", 0.0)):
                if rollover and counted is not None:
                    counted.values[:, axis] = np.unwrap(counted.values[:, axis], period=rollover)
    if reader.critic is not None:
        arrivals = np.maximum.accumulate(np.concatenate([np.frombuffer(run.arrivals) for run in runs]))
        recording.critic = _upper(Signal(np.interp(reader.critic.time, arrivals, time), reader.critic.values))
    phases = steps[:, journal.PHASE].astype(int)
    recording.phases = [Mark(time[i], "phase", PHASES[phases[i]]) for i in np.flatnonzero(np.diff(phases, prepend=-1))]
    limits: list[tuple[float, Array]] = []
    for run, times in zip(
        runs, np.split(time, np.cumsum([len(run.arrivals) for run in runs[:-1]], dtype=int)), strict=True
    ):
        _read_events(run, times, recording.events, limits)
    structures = [event for _, event in sorted(last.events.items()) if event["kind"] == journal.STRUCTURE]
    recording.structure = {
        name: each[name] for each in structures[-1:] for name in ("mixer", "schedules", "auxiliary") if name in each
    }
    if settings and settings.predictive and recording.actor is not None:
        recording.gains = _gains(recording.actor, runs, settings)
        recording.actor = recording.critic = None
    if settings:
        recording.further = further_signals(runs, time, settings)
    if limits:
        changes, bounds = np.array([when for when, _ in limits]), np.array([pair for _, pair in limits])
        recording.low, recording.high = Signal(changes, bounds[:, 0]), Signal(changes, bounds[:, 1])
    return recording


def _gains(actor: Signal, runs: list[NodeRun], settings: Settings) -> list[Signal]:
    """Omega is the mixer times each loop's gains over its window of errors."""
    omega = actor.values.reshape(len(actor.time), settings.inputs, -1, settings.outputs)
    changes = np.flatnonzero(np.append(True, (actor.values[1:] != actor.values[:-1]).any(1)))
    changes = np.unique(np.concatenate([changes, np.maximum(changes - 1, 0), [len(omega) - 1]]))
    mixers, start = np.empty((len(changes), settings.inputs, settings.outputs)), 0
    for run in runs:
        mixers[changes >= start] = np.eye(*mixers.shape[1:]) if settings.mixer is None else settings.mixer
        for _, event in sorted(run.events.items()):
            if event["kind"] == journal.STRUCTURE and np.shape(event.get("mixer", ())) == mixers.shape[1:]:
                mixers[changes >= start + np.searchsorted(run.steps[:, journal.INDEX], event["step"] - 1)] = event[
                    "mixer"
                ]
        start += len(run.arrivals)
    windows = np.einsum("tcwa,tca->atw", omega[changes], mixers / (mixers**2).sum(1, keepdims=True))
    ki, kp, kd = np.moveaxis(windows @ WINDOW_TO_PID, 2, 0)
    pids = np.stack([kp, ki * settings.rate_hz, kd / settings.rate_hz], 2)
    return [Signal(actor.time[changes], each, names=("kp", "ki", "kd")) for each in pids]


def _read_events(run: NodeRun, times: Array, marks: list[Mark], limits: list[tuple[float, Array]]) -> None:
    values = dict(run.setup["parameters"]) if run.setup else {}

    def note_limits(when: float) -> None:
        if AUTO not in (pair := [values.get(name, AUTO) for name in ("command.min", "command.max")]):
            limits.append((when, np.array([np.ones(run.layout.inputs) * bound for bound in pair])))

    note_limits(times[0])
    indices = np.ascontiguousarray(run.steps[:, journal.INDEX])
    for _, event in sorted(run.events.items()):
        when = float(times[min(int(np.searchsorted(indices, event["step"])), len(times) - 1)])
        if event["kind"] not in ("call", journal.STRUCTURE, journal.LESSON, journal.LATE):
            axis = "" if event.get("axis") is None or run.layout.inputs == 1 else f"axis {event['axis']}: "
            marks.append(Mark(when, event["kind"], f"{axis}{event.get('message', '')}"))
        elif event.get("method") == "set_parameters":
            values.update(changes := event["arguments"][0])
            marks.append(Mark(when, "operator", ", ".join(f"{name} = {value}" for name, value in changes.items())))
            note_limits(when)
        elif event.get("method") == "retune":
            marks.append(Mark(when, "operator", "retune"))
