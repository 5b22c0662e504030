"""Keeps a controller's learned state in a JSON file."""

import contextlib
import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mf_controller.core.controller import Controller
from mf_controller.core.errors import StateError

_LARGEST_FILE = 16 << 20  # bytes


def restore(path: Path, controller: Controller) -> Any:
    """Restore the controller from the file and return its contents, or None where there is no file yet."""
    try:
        with path.open("rb") as file:
            state = json.loads(file.read(_LARGEST_FILE))
        controller.restore_state(state)
    except FileNotFoundError:
        return None
    except StateError as error:
        reason = str(error)
    except (ValueError, RecursionError) as error:
        reason = f"it is not whole JSON ({error})"
    except OSError as error:
        reason = f"it cannot be read ({error.strerror})"
    else:
        return state
    raise StateError(f"state file {path} is refused and left as it is: {reason}. Move it away to start afresh")


def save(path: Path, state: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
    """Replace the file whole or not at all, and only if it is one that a controller with these parameters can load."""
    restore(path, Controller(parameters))
    path = path.resolve()
    temporary = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
            temporary = Path(file.name)
            file.write(json.dumps(state, indent=1, allow_nan=False) + "\n")
            file.flush()
            os.fchmod(file.fileno(), 0o644)
            os.fsync(file.fileno())
        temporary.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # or a power loss could undo the rename
        finally:
            os.close(folder)
    except (OSError, ValueError) as error:
        if temporary is not None:
            with contextlib.suppress(OSError):
                temporary.unlink()
        raise StateError(f"could not save {path}: {getattr(error, 'strerror', None) or error}") from None
