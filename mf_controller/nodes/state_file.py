"""Reads and writes the JSON file that holds a controller's learned state."""

import contextlib
import fcntl
import json
import os
import tempfile
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import IO, Any

from mf_controller.core.errors import StateError
from mf_controller.core.saved.envelope import stored_setup

_LARGEST_FILE = 16 << 20  # bytes


def read(path: Path) -> dict[str, Any] | None:
    """None where there is no file yet."""
    try:
        with path.open("rb") as file:
            state: dict[str, Any] = json.loads(file.read(_LARGEST_FILE))
    except FileNotFoundError:
        return None
    except (ValueError, RecursionError) as error:
        raise StateError(f"it is not whole JSON ({error})") from None
    except OSError as error:
        raise StateError(f"it cannot be read ({error.strerror})") from None
    stored_setup(state)
    return state


def write(path: Path, state: Mapping[str, Any]) -> None:
    """Replace the file whole or not at all."""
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


def free_name_beside(path: Path) -> Path:
    """For a file that must make way."""
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def claim(path: Path) -> IO[bytes] | None:
    """Keep other nodes from this state until the returned file is closed, or this process ends.

    None where no lock can be made, as in a read-only folder; nothing can be saved there either.
    """
    path = path.resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.with_name(f".{path.name}.lock").open("ab")
    except OSError:
        return None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise StateError("another running node uses it") from None
    except OSError:  # a file system without locks
        lock.close()
        return None
    return lock
