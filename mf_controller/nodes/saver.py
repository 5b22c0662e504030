"""Saves a controller's state on a thread, so that a slow disk never delays a tick."""

import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mf_controller.core.controller import Controller
from mf_controller.core.errors import StateError
from mf_controller.nodes import state_file


class Saver:
    def __init__(self, configured: str, node_name: str) -> None:
        ros_home = Path(os.environ.get("ROS_HOME") or "~/.ros")
        fallback = ros_home / "mf_controller" / f"{node_name.strip('/').replace('/', '.')}.json"
        self.configured = bool(configured)
        self.path = Path(configured or fallback).expanduser()
        self.problem = ""  # with the last save
        self._thread = ThreadPoolExecutor(1)
        self._saved: Any = None
        self._last_try = time.monotonic()

    def save(self, controller: Controller) -> Future[tuple[bool, str]]:
        self._last_try = time.monotonic()
        return self._thread.submit(self._write, controller.export_state(), controller.parameters)

    def save_if_due(self, controller: Controller, period: float) -> None:
        if self.configured and period and time.monotonic() - self._last_try >= period:
            self._last_try = time.monotonic()
            if controller.export_state() != self._saved:  # spare a robot's flash memory
                self.save(controller)

    def close(self, controller: Controller) -> None:
        if self.configured:
            self.save(controller)
        self._thread.shutdown()

    def _write(self, state: Any, parameters: dict[str, Any]) -> tuple[bool, str]:
        if state is None:
            return False, "there is nothing to save yet: no axis has gains"
        try:
            state_file.save(self.path, state, parameters)
        except StateError as error:
            self.problem = str(error)
            return False, self.problem
        self._saved, self.problem = state, ""
        return True, f"saved to {self.path}" + ("" if self.configured else "; set state.file to it to start from there")
