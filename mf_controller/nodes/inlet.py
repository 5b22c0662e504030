"""Joins the topics of one input signal."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mf_controller.nodes.channels import Channel
from mf_controller.nodes.conversion import Conversion
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import Codec


class Inlet:
    """One signal's inputs."""

    def __init__(
        self,
        channels: Sequence[Channel],
        make: Callable[[Codec, int | None], Input],
        size: int | None,
        conversion: Conversion | None = None,
    ) -> None:
        self._conversion = conversion
        self.inputs = [make(each.codec, size if each.axes is None else len(each.axes)) for each in channels]
        self.first = self.inputs[0]
        self._axes = [each.axes for each in channels]
        places = {axis: (index, at) for index, axes in enumerate(self._axes) for at, axis in enumerate(axes or ())}
        self._places = [places[axis] for axis in sorted(places)]

    @property
    def value(self) -> list[float] | None:
        value = self.first.value
        if self._places:
            values: list[Any] = [each.value for each in self.inputs]
            value = None if None in values else [values[index][at] for index, at in self._places]
        return self._conversion.of(value) if self._conversion and value else value

    def take_news(self, size: int) -> list[float]:
        """With NaN for each axis that has no sample which no step has used. No topic waits for another."""
        news = [math.nan] * size
        for source, axes in zip(self.inputs, self._axes, strict=True):
            if source.fresh and source.value is not None:
                for axis, value in zip(axes or range(size), source.value, strict=True):
                    news[axis] = value
            source.fresh = False
        return self._conversion.of(news) if self._conversion else news

    def axes_of(self, source: Input) -> tuple[int, ...] | None:
        return self._axes[self.inputs.index(source)]

    def input_of(self, axis: int) -> Input:
        return self.inputs[self._places[axis][0]] if self._places else self.first

    def topic_of(self, axis: int) -> str:
        return self.input_of(axis).topic

    def take_fresh(self) -> bool | list[bool]:
        """Whether each axis has a sample that no step has used; one answer where they all agree."""
        fresh = [each.fresh for each in self.inputs]
        for each in self.inputs:
            each.fresh = False
        return fresh[0] if len(set(fresh)) == 1 else [fresh[index] for index, _ in self._places]
