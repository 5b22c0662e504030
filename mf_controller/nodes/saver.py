"""Resumes a controller from its state file, and saves it on a thread, so that a slow disk never delays a tick.

A file that the user names must fit, or the node does not start. The default file is used only where nothing that
matters has changed. Otherwise it is kept under another name, once there is a new state to take its place.
"""

import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from mf_controller.core.controller import Controller, state_snapshot
from mf_controller.core.errors import StateError
from mf_controller.core.saved.envelope import Snapshot
from mf_controller.core.settings.declarations import NO_FILE, names_a_state_file
from mf_controller.nodes import state_file
from mf_controller.nodes.state_owner import Owner


class Saver:
    def __init__(self, setting: str, default_path: Path, owner: Owner) -> None:
        self._named, self._automatic, self._owner = names_a_state_file(setting), setting != NO_FILE, owner
        self.path = Path(setting).expanduser() if self._named else default_path
        self.not_resumed = ""  # why a default file that exists was passed over
        self.problem = ""  # with the last save
        self._thread = ThreadPoolExecutor(1)
        self._lock: IO[bytes] | None = None
        self._saved: Any = None
        self._checked: tuple[int, ...] | None = None  # the fingerprint of the file when it was last known to be ours
        self._last_try = time.monotonic()

    def resume(self, controller: Controller) -> dict[str, Any] | None:
        """Returns the state that was restored. Raises StateError where a named file does not fit."""
        if not self._automatic:
            return None
        try:
            self._claim()
            return self._restore(controller)
        except StateError as error:
            if self._named:
                raise self._refusal(error) from None
            kept = state_file.free_name_beside(self.path).name
            self.not_resumed = f"{self.path} is not resumed, as {error}. A save will keep it as {kept}"
            return None

    def save(self, controller: Controller) -> Future[tuple[bool, str]]:
        return self._submit(controller, only_news=False)

    def save_if_due(self, controller: Controller, period: float) -> None:
        if self._automatic and period and time.monotonic() - self._last_try >= period:
            self._submit(controller, only_news=True)  # which spares a robot's flash memory

    def close(self, controller: Controller | None) -> None:
        """With a controller, after a last save."""
        if self._automatic and controller is not None:
            self.save(controller)
        self._thread.shutdown()
        if self._lock is not None:
            self._lock.close()

    def _submit(self, controller: Controller, only_news: bool) -> Future[tuple[bool, str]]:
        self._last_try = time.monotonic()
        return self._thread.submit(self._write, state_snapshot(controller), controller.parameters, only_news)

    def _claim(self) -> None:
        self._lock = self._lock or state_file.claim(self.path)

    def _restore(self, controller: Controller) -> dict[str, Any] | None:
        state = state_file.read(self.path)
        if state is not None:
            self._owner.check_identity(state)
            if not self._named:
                self._owner.check_parameters(state)
            controller.restore_state(state)
        self._checked = _fingerprint(self.path)
        return state

    def _refusal(self, cause: StateError) -> StateError:
        advice = "Name another, or move it away to start afresh"
        return StateError(f"state file {self.path} is refused and left as it is: {cause}. {advice}")

    def _write(self, export: Snapshot | None, parameters: Mapping[str, Any], only_news: bool) -> tuple[bool, str]:
        if export is None:
            return False, "there is nothing to save yet: no axis has gains"
        state = export()
        if only_news and state == self._saved:
            return True, "nothing has changed since the last save"
        try:
            self._make_way(parameters)
            state_file.write(self.path, self._owner.signed(state))
        except StateError as error:
            self.problem = str(error)
            return False, self.problem
        self._saved, self._checked, self.problem = state, _fingerprint(self.path), ""
        return True, f"saved to {self.path}" + ("" if self._automatic else "; set state.file to it to start from there")

    def _make_way(self, parameters: Mapping[str, Any]) -> None:
        """Only a file that this node could resume from may be overwritten."""
        try:
            self._claim()
        except StateError as error:
            raise StateError(f"could not save {self.path}: {error}") from None
        if _fingerprint(self.path) == self._checked:
            return
        try:
            self._restore(Controller(parameters))
        except StateError as error:
            if self._named:
                raise self._refusal(error) from None
            try:
                self.path.rename(state_file.free_name_beside(self.path))
            except OSError as failure:
                raise StateError(f"could not save {self.path}: {failure.strerror}") from None


def _fingerprint(path: Path) -> tuple[int, ...]:
    """It changes whenever the file does, and is empty where there is none."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns
