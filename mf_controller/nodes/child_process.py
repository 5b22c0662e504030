"""The command that runs one of this package's functions in a Python process of its own."""

import sys


def python_running(code: str) -> list[str]:
    """The child imports from exactly where this process does.

    Left to itself, Python would look in the current directory first, which may hold another copy of the package.
    """
    return [sys.executable, "-c", f"import sys\nsys.path[:] = {sys.path!r}\n{code}"]
