"""Message definitions from .msg files, for bags that hold none."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore


def _file_for(kind: str, folders: Sequence[Path]) -> Path | None:
    """In the named folders at any depth, best under the package's own name; then in the sourced workspaces."""
    package, name = kind.split("/")[0], kind.split("/")[-1]
    if not (package.isidentifier() and name.isidentifier()):  # they come from the bag
        return None
    named = [path for folder in folders for path in sorted(folder.rglob(f"{name}.msg"))]
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    sourced = [Path(prefix) / "share" / package / "msg" / f"{name}.msg" for prefix in prefixes]
    standard = kind in get_typestore(Stores.ROS2_HUMBLE).fielddefs if named else False
    candidates = [path for path in named if package in path.parts] + sourced + named * (not standard)
    return next((path for path in candidates if path.is_file()), None)


def _mentioned(description: Any) -> Iterator[str]:
    if isinstance(description, str):
        yield from [description] * ("/msg/" in description)
    elif isinstance(description, (list, tuple)):
        for part in description:
            yield from _mentioned(part)


def store_from_files(kind: str, folders: Sequence[Path]) -> Any:
    """None where the type has no file. Types within it that have none are taken as in Humble."""
    if _file_for(kind, folders) is None:
        return None
    types: dict[str, Any] = {}
    wanted = [kind]
    while wanted:
        if (name := wanted.pop()) not in types:
            if (path := _file_for(name, folders)) is not None:
                types.update(get_types_from_msg(path.read_text("utf-8-sig", "replace"), name))
            else:
                types[name] = get_typestore(Stores.ROS2_HUMBLE).fielddefs[name]
            wanted += _mentioned(types[name][1])
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store
