"""The controller as a managed lifecycle node."""

import gc
import sys
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.task import Future
from std_srvs.srv import SetBool, Trigger

from mf_controller import __version__
from mf_controller.core.body.chain import pinocchio
from mf_controller.core.controller import Controller, fence_breach
from mf_controller.core.errors import ParameterError, StateError
from mf_controller.core.settings.declarations import CONTROLLER, FROM_THE_TOPIC, NODE_NAME
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.settings.resolved import GAIN_NAMES, Settings
from mf_controller.core.text import printable
from mf_controller.nodes import parameters
from mf_controller.nodes.chores import Chores, Pieces
from mf_controller.nodes.control_loop import ControlLoop
from mf_controller.nodes.description import DescriptionListener
from mf_controller.nodes.diagnostics import Diagnostics
from mf_controller.nodes.running import run
from mf_controller.nodes.saver import Saver
from mf_controller.nodes.state_owner import Owner, default_path
from mf_controller.nodes.wiring import Wiring

_CHORE_PERIOD = 0.2  # seconds, at most
_SHOW_PERIOD = 0.5  # seconds
_NOT_CONFIGURED = "the node is not configured"


class ControllerNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAME, **parameters.NODE_OPTIONS)
        self.finished = False
        self._loop: ControlLoop | None = None
        self._saver: Saver | None = None
        self._active, self._enabled, self._parameters_changed = False, True, False
        self._starting, self._showing, self._show_due = True, False, 0.0
        self._unloaded = "unconfigured"  # its state while it has no controller
        self._refusal: Exception | None = None
        self._shown: dict[str, Any] = {}
        self._values = parameters.declare(self, CONTROLLER, self._apply)
        _check(self._values)
        Wiring(self._values)
        self._diagnostics = Diagnostics(self)
        self._diagnostics_due = 0.0
        self._chores = Chores(self, self._do_chores, self._chore_period(), self._values["rate_hz"])
        self.create_service(SetBool, "~/enable", self._enable)
        self.create_service(Trigger, "~/retune", self._retune)
        self.create_service(Trigger, "~/rollback", self._rollback)
        self.create_service(Trigger, "~/revert", self._revert)
        self.create_service(Trigger, "~/accept", self._accept)
        # In a group of its own: its group stays blocked while it waits for the disk.
        self.create_service(Trigger, "~/save", self._save, callback_group=MutuallyExclusiveCallbackGroup())
        for service in self.services:
            if service.srv_name.endswith("change_state"):
                service.callback = _refusing_invalid_transitions(service.callback)
        # The first line that is logged takes tens of milliseconds, so it must not come later.
        self.get_logger().info(
            f"version {__version__}: {self._values['critic.kind']} critic at {self._values['rate_hz']:g} Hz"
        )
        gc.freeze()  # a full collection over everything imported would cost several ticks
        self._description = None
        if self._values["robot.description"] == FROM_THE_TOPIC:
            self._description = DescriptionListener(self, self._start)
            self._unloaded = f"waiting for {self._description.topic}"
            self.get_logger().info(self._unloaded)
        else:
            self._start()

    def _start(self) -> None:
        self._unloaded = "unconfigured"
        if self._values["autostart"]:
            self.trigger_configure()
            if self._refusal is not None:
                raise self._refusal
            self.trigger_activate()
        self._starting = False

    def _described(self, values: dict[str, Any]) -> dict[str, Any]:
        if self._description is None:
            return values
        if not self._description.text:
            raise ParameterError(
                f"robot.description is {FROM_THE_TOPIC}, but nothing has come on {self._description.topic}"
            )
        return {**values, "robot.description": self._description.text}

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        saver = None
        try:
            controller = Controller({**self._described(self._values), **Wiring(self._values).implied})
            owner = Owner.of(self, self._values, Settings(controller.parameters).pose)
            saver = Saver(self._values["state.file"], default_path(self), owner)
            restored = saver.resume(controller)
            self._loop, self._saver = ControlLoop(self, controller, restored), saver
        except (ParameterError, StateError) as error:
            if saver is not None:
                saver.close(None)
            self._refusal = error
            if not self._starting:  # at start-up it is the process's last line
                self.get_logger().error(printable(str(error)))
            return TransitionCallbackReturn.FAILURE
        has_gains = any(self._values[name] != AUTO for name in GAIN_NAMES)
        if saver.not_resumed:
            start = "your gains" if has_gains else "no gains"
            self._loop.journal.notice("setup", f"starting from {start}: {saver.not_resumed}")
        elif restored is not None:
            way_back = ", in place of the gains in the parameters; ~/revert returns to those" * has_gains
            self._loop.journal.notice("gains", f"resuming from {saver.path}{way_back}")
        self._loop.journal.relay_events()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._set_state(active=True, enabled=self._enabled)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._set_state(active=False, enabled=self._enabled)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.stop()
        return TransitionCallbackReturn.SUCCESS

    on_error = on_cleanup

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self._unloaded = "finalized"
        return self.on_cleanup(state)

    def stop(self) -> None:
        loop, saver = self._loop, self._saver
        self._loop, self._saver, self._active = None, None, False
        self._chores.drop_round()
        if loop is not None and saver is not None:
            loop.close()
            saver.close(loop.controller if loop.journal.steps else None)
            if saver.problem:
                self.get_logger().error(printable(saver.problem))

    def _set_state(self, active: bool, enabled: bool) -> None:
        self._active, self._enabled = active, enabled
        if self._loop is not None:
            self._loop.set_running(active and enabled)

    def _apply(self, changes: dict[str, Any]) -> None:
        gains = any(name in GAIN_NAMES and value != AUTO for name, value in changes.items())
        if self._showing or (not gains and all(self._values[name] == value for name, value in changes.items())):
            return
        if self._loop is None:
            values = _check({**self._values, **changes})
            Wiring(values)
        else:
            if changes.get("robot.description") == self._values["robot.description"]:
                del changes["robot.description"]
            self._loop.set_parameters(changes)
            values = {**self._loop.values, "robot.description": self._values["robot.description"]}
        self._values, self._parameters_changed, self._shown = values, True, {}

    def _chore_period(self) -> float:
        return float(min(_CHORE_PERIOD, 1 / self._values["diagnostics.rate_hz"]))

    def _do_chores(self) -> Pieces:
        if self._parameters_changed:
            self._parameters_changed, self._show_due = False, 0.0
            self._chores.set_period(self._chore_period())
            self._diagnostics_due = 0.0
        now = time.monotonic()
        if now >= self._show_due:
            self._show_due = now + _SHOW_PERIOD
            self._show_parameters()
            yield
        loop, saver = self._loop, self._saver
        if loop is not None and saver is not None:
            loop.follow_clock()
            loop.journal.log_notices()
            yield
            loop.meet_neighbours()
            yield
            if loop.journal.steps:  # a start that never drove the robot must not displace a state
                saver.save_if_due(loop.controller, self._values["state.save_period"])
        if now >= self._diagnostics_due:
            self._diagnostics_due = now + 1 / self._values["diagnostics.rate_hz"] - self._chore_period() / 2
            idle = (
                self._unloaded if loop is None else "inactive" if not self._active else "disabled" * (not self._enabled)
            )
            yield from self._diagnostics.publish(loop, idle, saver.problem if saver else "")

    def _show_parameters(self) -> None:
        """With the gains in force, so that a dump restores them."""
        shown = {**self._values, **(self._loop.controller.tuning_parameters if self._loop else {})}
        if shown != self._shown:
            self._showing, self._shown = True, shown
            parameters.show(self, CONTROLLER, shown)
            self._showing = False

    def _enable(self, request: Any, response: Any) -> Any:
        word = "enabled" if request.data else "disabled"
        if self._loop is not None and request.data != self._enabled:
            self._loop.journal.notice("operator", word)
        self._set_state(self._active, request.data)
        return _reply(response, True, word if self._active else f"{word}, but the node is not active")

    def _retune(self, request: Any, response: Any) -> Any:
        if self._loop is None:
            return _reply(response, False, _NOT_CONFIGURED)
        learns = self._values["learning.enabled"]
        if not learns and not fence_breach(self._loop.controller):
            return _reply(response, False, "learning.enabled is false")
        self._loop.journal.call("retune")
        return _reply(response, True, "probing and learning afresh" if learns else "driving again, on the same gains")

    def _rollback(self, request: Any, response: Any) -> Any:
        return self._change_gains(response, "rollback", "returned to the earlier gains", "there are no earlier gains")

    def _revert(self, request: Any, response: Any) -> Any:
        done = "returned to your gains; learning has ended until ~/retune"
        return self._change_gains(response, "revert", done, "no gains were given, so there are none to return to")

    def _accept(self, request: Any, response: Any) -> Any:
        return self._change_gains(response, "accept", "the proposed gains are on trial", "nothing is proposed")

    def _change_gains(self, response: Any, method: str, done: str, refused: str) -> Any:
        if self._loop is None:
            return _reply(response, False, _NOT_CONFIGURED)
        success = self._loop.journal.call(method)
        self._loop.journal.relay_events()
        return _reply(response, success, done if success else refused)

    async def _save(self, request: Any, response: Any) -> Any:
        if self._loop is None or self._saver is None:
            return _reply(response, False, _NOT_CONFIGURED)
        saving, written = self._saver.save(self._loop.controller), Future(executor=self.executor)
        saving.add_done_callback(lambda _: written.set_result(True))
        await written
        return _reply(response, *saving.result())


def _check(values: dict[str, Any]) -> dict[str, Any]:
    """As far as that can be done before a description has come on its topic."""
    if values["robot.description"] != FROM_THE_TOPIC:
        return Controller(values).parameters
    pinocchio()
    return Settings(values).as_dict()


def _reply(response: Any, success: bool, message: str) -> Any:
    response.success, response.message = success, message
    return response


def _refusing_invalid_transitions(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """rclpy raises on a transition that the present state lacks, which would end the process."""

    def callback(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    return callback


def main(args: list[str] | None = None) -> int:
    return run("controller_node", ControllerNode, args)


if __name__ == "__main__":
    sys.exit(main())
