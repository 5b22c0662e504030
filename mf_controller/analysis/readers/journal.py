"""Reads back what a controller node published about its own steps."""

import json
from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mf_controller.analysis.readers.bag import Bag, Collector
from mf_controller.analysis.readers.log import LogError, Signal, check_size, listing
from mf_controller.core.arrays import Array
from mf_controller.messages import journal


@dataclass
class NodeRun:
    """From one start of the node to its end."""

    setup: dict[str, Any] | None = None
    events: dict[int, dict[str, Any]] = field(default_factory=dict)
    inputs: dict[int, Array] = field(default_factory=dict)  # by step
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    arrivals: "array[float]" = field(default_factory=lambda: array("d"))  # in the bag's time
    width: int = 0

    @property
    def steps(self) -> Array:
        """One row per step record."""
        return np.frombuffer(self.numbers).reshape(-1, self.width)

    @property
    def layout(self) -> journal.StepLayout:
        return journal.StepLayout(int(self.numbers[journal.OUTPUTS]), int(self.numbers[journal.INPUTS]))


def find_node(bag: Bag, wanted: str | None) -> str | None:
    """The full name of the controller node whose journal the bag holds, if there is one."""
    ending = "/" + journal.STEP_TOPIC
    candidates = [topic.removesuffix(ending) for topic in bag.types if topic.endswith(ending)]
    nodes = sorted(node for node in candidates if f"{node}/{journal.SETUP_TOPIC}" in bag.types)
    if wanted is not None:
        matching = [node for node in nodes if f"{node}/".startswith(f"/{wanted.strip('/')}/")]
        if not matching:
            raise LogError(f"there is no controller {wanted!r}; the bag has {listing(nodes)}")
        nodes = matching
    if len(nodes) > 1:
        raise LogError(f"the bag has several controllers; choose one with --node: {listing(nodes)}")
    return nodes[0] if nodes else None


class JournalReader:
    def __init__(self, bag: Bag, node: str) -> None:
        self._bag, self._node = bag, node
        self._runs: dict[float, NodeRun] = {}
        takers = {journal.STEP_TOPIC: self._step, journal.SETUP_TOPIC: self._entry, journal.EVENT_TOPIC: self._entry}
        if f"{node}/{journal.INPUTS_TOPIC}" in bag.types:
            takers[journal.INPUTS_TOPIC] = self._inputs
        critic = Collector(bag, f"{node}/critic_weights") if f"{node}/critic_weights" in bag.types else None
        bag.feed(
            [(f"{node}/{name}", take) for name, take in takers.items()]
            + ([(critic.topic, critic.take)] if critic else [])
        )
        self.critic: Signal | None = critic.signal() if critic and not critic.empty else None
        self.runs = sorted((run for run in self._runs.values() if run.width), key=lambda run: run.arrivals[0])
        if not self.runs:
            raise LogError(f"{node} made no step in this recording; it may have been waiting for its inputs")

    def _check_label(self, message: Any, topic: str, label: str) -> None:
        if not message.layout.dim or message.layout.dim[0].label != label:
            raise LogError(f"{self._node}/{topic} is not in the format {label!r}; a newer release may read it")

    def _inputs(self, time: float, message: Any) -> None:
        is_the_first = [each.label for each in message.layout.dim[:1]] == [journal.FIRST_INPUTS_LABEL]
        if not is_the_first:
            self._check_label(message, journal.INPUTS_TOPIC, journal.INPUTS_LABEL)
        data = np.array(message.data, dtype=float)
        if len(data) > journal.INDEX + 1:
            data = journal.from_the_first_inputs(data) if is_the_first else data
            self._runs.setdefault(data[journal.RUN], NodeRun()).inputs[int(data[journal.INDEX])] = data

    def _step(self, time: float, message: Any) -> None:
        self._check_label(message, journal.STEP_TOPIC, journal.STEP_LABEL)
        data = message.data
        run = self._runs.get(data[journal.RUN]) or self._runs.setdefault(data[journal.RUN], NodeRun())
        if not len(run.arrivals) % 65536:
            check_size(len(data) * max(len(run.arrivals), self._bag.declared(f"{self._node}/step")), self._node)
        run.width = run.width or len(data)
        if len(data) == run.width:
            run.numbers.frombytes(data.astype(float, copy=False).tobytes())
            run.arrivals.append(time)

    def _entry(self, time: float, message: Any) -> None:
        try:
            entry = json.loads(message.data)
            version, run = entry["version"], self._runs.setdefault(float(entry["run"]), NodeRun())
            if "parameters" in entry:
                run.setup = entry
            else:
                run.events[int(entry["index"])] = {**entry, "step": int(entry["step"]), "kind": str(entry["kind"])}
        except (ValueError, KeyError, TypeError, AttributeError):
            self._bag.notes.append(f"{self._node}: a damaged journal entry was skipped")
            return
        if version != journal.VERSION:
            raise LogError(f"{self._node} wrote journal version {version!r}; this release reads {journal.VERSION}")
