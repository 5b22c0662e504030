"""Joins the topics of one input signal."""

from collections.abc import Callable, Sequence
from typing import Any

from mf_controller.nodes.channels import Channel
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import Codec


class Inlet:
    """One signal's inputs."""

    def __init__(
        self, channels: Sequence[Channel], make: Callable[[Codec, int | None], Input], size: int | None
    ) -> None:
        self.inputs = [make(each.codec, size if each.axes is None else len(each.axes)) for each in channels]
        self.first = self.inputs[0]
        self._axes = [each.axes for each in channels]
        places = {axis: (index, at) for index, axes in enumerate(self._axes) for at, axis in enumerate(axes or ())}
        self._places = [places[axis] for axis in sorted(places)]

    @property
    def value(self) -> list[float] | None:
        if not self._places:
            return self.first.value
        values: list[Any] = [each.value for each in self.inputs]
        return None if None in values else [values[index][at] for index, at in self._places]

    def axes_of(self, source: Input) -> tuple[int, ...] | None:
        return self._axes[self.inputs.index(source)]

    def topic_of(self, axis: int) -> str:
        return (self.inputs[self._places[axis][0]] if self._places else self.first).topic

    def take_fresh(self) -> bool | list[bool]:
        """Whether each axis has a sample that no step has used; one answer where they all agree."""
        fresh = [each.fresh for each in self.inputs]
        for each in self.inputs:
            each.fresh = False
        return fresh[0] if len(set(fresh)) == 1 else [fresh[index] for index, _ in self._places]
