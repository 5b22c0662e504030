"""Feeds a recording's inputs through the controller again, and compares the results."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from mf_controller.analysis.readers.journal import NodeRun
from mf_controller.analysis.readers.log import LogError, Window
from mf_controller.core.arrays import Array
from mf_controller.core.controller import Controller, use_worker
from mf_controller.core.lesson.worker import Done, Failure, Lesson, Worker
from mf_controller.core.settings.parameters import AUTO
from mf_controller.messages import journal

_Value = TypeVar("_Value")
_RAGGED_END = 10  # steps
_ROUNDING = 1e-9  # of a signal's size: another processor or numpy build sums in another order
_CALLS = ("set_parameters", "pause", "resume", "retune", "rollback", "revert", "accept")


@dataclass(frozen=True)
class Difference:
    name: str
    sizes: Array  # the largest absolute difference at each step
    scale: float = 0.0  # of the values themselves

    @property
    def first_step(self) -> int | None:
        differing = np.flatnonzero(~(self.sizes <= _ROUNDING * self.scale))
        return int(differing[0]) if len(differing) else None


@dataclass(frozen=True)
class Replay:
    rate_hz: float
    recorded_commands: Array
    commands: Array
    differences: list[Difference]
    notes: list[str]
    missing: int = 0  # recorded steps that a gap has cut off, and those in the gap

    @property
    def exact(self) -> bool:
        """But for rounding."""
        return all(difference.first_step is None for difference in self.differences)


class _AsJournaled(Worker):
    """Gives each lesson's answer at the step at which the node took it."""

    def __init__(self, run: NodeRun) -> None:
        super().__init__()
        self.step = 0
        self._taken = {
            each["step"]: each.get("failure") for each in run.events.values() if each["kind"] == journal.LESSON
        }

    def collect(self) -> Done | Failure | None:
        if self.step not in self._taken:
            return None
        return super().collect() if self._taken[self.step] is None else Failure(str(self._taken[self.step]))

    def _run(self, lesson: Lesson, brief: Any) -> Done | Failure:
        return _as_if_piped(super()._run(lesson, _as_if_piped(brief)))


def _as_if_piped(value: _Value) -> _Value:
    """The node's lessons get copies, whose arrays are laid out anew. That changes the order of sums, and the search."""
    copy: _Value = pickle.loads(pickle.dumps(value))
    return copy


def _parameters_of(setup: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults that were in force.

    Before release 0.4, the start and the stop were the commands nearest to zero, and the printed law had no guard.
    """
    values = journal.recorded_parameters(setup)
    if "watchdog.enabled" not in values:
        nearest_to_zero = np.clip(0.0, values["command.min"], values["command.max"]).tolist()
        if values["critic.kind"] == "projection" and values.get("critic.memory", 1) == 1:
            values["guard.enabled"] = values["guard.enabled"] is True
        values |= {name: nearest_to_zero for name in ("command.initial", "command.safe") if values[name] == AUTO}
    return values


def other_release(run: NodeRun) -> str:
    """What to say first, where its law is not this release's."""
    law = (run.setup or {}).get("law", 1)
    if run.setup is None or law == journal.LAW:
        return ""
    which = "a later" if isinstance(law, int) and law > journal.LAW else "an earlier"
    return f"{which} release recorded this; its learner was another, so differences are to be expected"


def replay(run: NodeRun, overrides: Mapping[str, Any] | None = None, window: Window | None = None) -> Replay:
    """The inputs are the recorded ones, so the plant does not answer to a command that differs.

    It always starts at the first step, and compares only within the window.
    """
    window, layout, notes = window or Window(), run.layout, []
    time = run.steps[:, journal.TIME] - run.steps[0, journal.TIME]
    window.check(time.max())
    wanted = steps = run.steps[: np.count_nonzero(np.maximum.accumulate(time) <= window.end)]
    if run.setup is None:
        raise LogError("the node's setup message, which has its parameters, is not in the recording")
    if steps[0, journal.INDEX]:
        raise LogError(
            f"the recording starts at step {steps[0, journal.INDEX]:.0f}, and what was learned before is unknown; "
            "start the recorder with the node"
        )
    if len(gaps := np.flatnonzero(steps[:, journal.INDEX] != np.arange(len(steps)))):
        notes.append(f"step {gaps[0]} is missing from the recording, so the replay ends there")
        steps = steps[: gaps[0]]
    if run.setup.get("inputs"):
        known = next(index for index in range(len(steps) + 1) if index not in run.inputs or index == len(steps))
        if not known:
            raise LogError("the node's inputs topic is not in the recording, and its steps depend on it; record it too")
        if known < len(steps):
            notes.append(f"the inputs of step {known} are missing from the recording, so the replay ends there")
            steps = steps[:known]
    if sorted(run.events) != list(range(len(run.events))):
        notes.append("some events are missing from the recording; a missed call would make the replay differ")
    calls: dict[int, list[dict[str, Any]]] = {}
    for _, event in sorted(run.events.items()):
        if event["kind"] == "call" and event.get("method") in _CALLS:
            calls.setdefault(event["step"], []).append(event)

    late = {each["step"]: each["periods"] for each in run.events.values() if each["kind"] == journal.LATE}
    controller = Controller({**_parameters_of(run.setup), **(overrides or {})})
    lessons = _AsJournaled(run)
    if run.setup.get("law") == journal.LAW and not overrides:  # or else other lessons fall due, at other steps
        use_worker(controller, lessons)
    if run.setup.get("state") is not None:
        controller.restore_state(run.setup["state"])
    commands, weights = np.empty((len(steps), layout.inputs)), np.empty((len(steps), 2))
    for index, step in enumerate(tqdm(steps, unit=" steps", leave=False, disable=None, desc="replaying")):
        for call in calls.get(index, ()):
            getattr(controller, call["method"])(*call["arguments"])
        lessons.step = index
        more = journal.unpack_inputs(run.inputs[index].tolist()) if index in run.inputs else {}
        commands[index] = controller.step(
            step[layout.measured],
            step[layout.reference],
            feedforward=step[layout.feedforward],
            periods=late.get(index, 1),
            **{"fresh": bool(step[journal.FRESH]), **more},
        )
        actor, recorded = controller.actor_weights.ravel(), step[layout.actor_weights]
        weights[index, 0] = np.abs(actor - recorded).max() if len(actor) == len(recorded) else np.inf
        weights[index, 1] = abs(np.linalg.norm(controller.critic_weights) - step[journal.CRITIC_NORM])

    def scale(columns: slice | int) -> float:
        return float(np.abs(steps[:, columns]).max(initial=0.0))

    differences = [
        Difference("command", np.abs(commands - steps[:, layout.command]).max(1), scale(layout.command)),
        Difference("actor weights", weights[:, 0], scale(layout.actor_weights)),
        Difference("critic weights (norm)", weights[:, 1], scale(journal.CRITIC_NORM)),
    ]
    for difference in differences:
        difference.sizes[time[: len(steps)] < window.start] = 0.0
    # Two topics are not cut at the same instant, so the very last steps may lack their inputs in a sound recording.
    unpaired = len(steps) == len(run.inputs) and not len(gaps) and len(wanted) - len(steps) <= _RAGGED_END
    missing = 0 if unpaired else int(wanted[-1, journal.INDEX]) + 1 - len(steps)
    return Replay(controller.parameters["rate_hz"], steps[:, layout.command], commands, differences, notes, missing)
