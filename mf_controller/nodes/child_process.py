"""The command that runs one of this package's functions in a Python process of its own."""

import os
import sys


def python_running(code: str) -> list[str]:
    """The child imports from exactly where this process does.

    Left to itself, Python would look in the current directory first, which may hold another copy of the package.
    """
    folders = [os.path.abspath(each) for each in sys.path]
    return [sys.executable, "-c", f"import sys\nsys.path[:] = {folders!r}\n{code}"]
