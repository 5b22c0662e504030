"""Gathers a controller's parameters from flags, from the live topics and from the user's answers."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any, TypeVar

from mf_controller.core.errors import InputError, ParameterError
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.text import printable
from mf_controller.live.listener import GraphError, Listener
from mf_controller.live.topics import fields_of, hear, robots_topics
from mf_controller.messages.fields import read_numbers, split_path
from mf_controller.messages.path import is_a_path
from mf_controller.messages.rates import rate_field
from mf_controller.messages.waypoints import DERIVATIVES, JOINT_TRAJECTORY

_Answer = TypeVar("_Answer")
_PLAIN = "std_msgs/msg/Float64"  # for a topic that nobody has made yet
_TOPIC = r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*(:\S+)?"
_MEASURED = ("measurement", "auxiliary")
_MEANINGS = {"measurement": "is measured", "reference": "is wanted", "command": "moves the robot"}


class Interview:
    def __init__(self, listener: Listener, asks: bool, patience: float) -> None:
        """Unless it `asks`, what is missing and has no default is an error."""
        self._listener, self._asks, self._patience = listener, asks, patience
        listener.discover(lambda: robots_topics(listener), patience)
        self._topics = robots_topics(listener)
        if not any(each.publishers for each in self._topics.values()):
            raise GraphError("no node publishes anything; start your robot's drivers, and check ROS_DOMAIN_ID")
        self.rate_hz: float | None = None
        self.notes: list[str] = []
        self._messages: dict[str, Any] = {}  # one of each measured topic

    def signal(self, signal: str, given: Sequence[str]) -> dict[str, Any]:
        """Its topic, type and fields. Each of `given` is TOPIC or TOPIC:FIELD, for one axis."""
        named = [self._axis(signal, *each.partition(":")[::2]) for each in given or [self._choose_topic(signal)]]
        rows = [(topic, kind, field) for topic, kind, fields in named for field in fields]
        columns = dict(zip(("topic", "type", "fields"), map(list, zip(*rows, strict=True)), strict=True))
        return {
            f"{signal}.{part}": values[0]
            if len(set(values)) == 1 and (part != "fields" or values == [AUTO])
            else values
            for part, values in columns.items()
        }

    def rates_beside(self, topics: Sequence[str], fields: Sequence[str], in_the_body: bool) -> list[str | None]:
        """For each measured field, the one that has its rate, where the driver fills that in."""
        found = []
        for topic, field in zip(cycle(topics), fields, strict=False):
            rate = rate_field(self._topics[topic].type, field, in_the_body)
            found.append(rate if rate and _has_field(self._messages[topic], rate) else None)
        return found

    def numbers(self, question: str, flag: str, count: int, needed: bool, default: str = "") -> list[float] | None:
        def parse(text: str) -> list[float] | None:
            try:
                found = [float(each) for each in text.split()]
            except ValueError:
                found = [math.nan]
            if (found or needed) and (len(found) != count or not all(map(math.isfinite, found))):
                raise ValueError(f"give {count} number(s)")
            return found or None

        return self.ask(question, flag, parse, default if default or not needed else None)

    def ask(self, question: str, flag: str, parse: Callable[[str], _Answer], default: str | None = None) -> _Answer:
        if not self._asks:
            if default is None:
                raise ParameterError(f"give {flag}, or run this in a terminal to be asked")
            return parse(default)
        while True:
            try:
                text = input(f"{question}{f' [{default}]' * bool(default)}: ").strip() or default or ""
            except EOFError:
                raise ParameterError("the answers ended early, so nothing is written") from None
            try:
                return parse(text)
            except ValueError as error:
                print(f"  {printable(str(error))}")

    def _choose(self, question: str, flag: str, options: dict[str, str], unlisted: str) -> str:
        """By number or by name. Another name must match the pattern `unlisted`."""
        if not self._asks and options:
            raise ParameterError(f"give {flag}, with one of {', '.join(options)}")
        for number, (name, about) in enumerate(options.items(), 1):
            print(printable(f"  {number:2}  {name}  {about}".rstrip()))

        def parse(text: str) -> str:
            if text.isdecimal() and 1 <= int(text) <= len(options):
                return list(options)[int(text) - 1]
            if text in options or (text and re.fullmatch(unlisted, text)):
                return text
            raise ValueError("give a number from the list, or a name")

        return self.ask(question, flag, parse)

    def _choose_topic(self, signal: str) -> str:
        listed = {
            name: topic.type
            for name, topic in self._topics.items()
            if (topic.subscribers if signal == "command" else topic.publishers)
        }
        return self._choose(
            f"The topic of what {_MEANINGS[signal]}", f"--{signal}", listed, _TOPIC * (signal != "measurement")
        )

    def _axis(self, signal: str, name: str, field: str) -> tuple[str, str, list[str]]:
        name = "/" + name.lstrip("/")
        topic, message = self._topics.get(name), None
        kind = topic.type if topic else _PLAIN
        if signal in _MEASURED:
            message = self._measure(name)
        elif topic is None:
            self.notes.append(f"nothing uses {name} yet, so its type is taken to be {kind}")
        elif topic.publishers and (heard := hear(self._listener, name, kind, 1.0, timed=False)):
            message = heard.message
        if signal == "command" and topic and topic.publishers:
            self.notes.append(f"something publishes {name} already; stop it before you start the controller")
        if is_a_path(kind):
            return name, kind, [AUTO]
        options = fields_of(kind, message)
        if kind == JOINT_TRAJECTORY:
            options = [f"{each}[{joint}]" for joint in getattr(message, "joint_names", ()) for each in DERIVATIVES[:2]]
        elif not options and kind.endswith("MultiArray"):
            options = ["data"]
        if not field and len(options) == 1:
            field = options[0]
            print(printable(f"{name} has one number: {field}"))
        flag = f"--{signal} {name}:FIELD"
        field = field or self._choose(f"The field of {name}", flag, dict.fromkeys(options, ""), r"[A-Za-z]\S*")
        if signal in _MEASURED and message is not None:
            _check_field(message, name, field, options)
        return name, kind, field.split(",")

    def _measure(self, name: str) -> Any:
        topic = self._topics.get(name)
        if topic is None or not topic.publishers:
            raise GraphError(f"nothing publishes {name}")
        if topic.publishers > 1:
            self.notes.append(f"{topic.publishers} nodes publish {name}; the controller would hear them all")
        heard = hear(self._listener, name, topic.type, self._patience, timed=self.rate_hz is None)
        if heard is None:
            raise GraphError(f"{name} has sent nothing for {self._patience:g} s: its node died, or is waiting")
        self.rate_hz = self.rate_hz or heard.rate_hz
        self._messages[name] = heard.message
        return heard.message


def _check_field(message: Any, topic: str, fields: str, options: Sequence[str]) -> None:
    if not all(_has_field(message, each) for each in fields.split(",")):
        raise ParameterError(f"{topic} has no field {fields}; it has {', '.join(options)}")


def _has_field(message: Any, field: str) -> bool:
    try:
        return bool(read_numbers(message, [split_path(field)]))
    except (InputError, AttributeError):
        return False
