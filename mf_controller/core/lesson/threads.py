"""Threads that are kept between lessons, as starting one costs a step twenty times its usual time.

The standard library's pool would not do: the interpreter waits at exit for its threads, and so for a lesson that hangs.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue

_Inbox = SimpleQueue[tuple[Callable[[], object], threading.Event]]
_idle: list[_Inbox] = []

if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_idle.clear)


def in_the_background(job: Callable[[], object]) -> threading.Event:
    """The event is set once the job has ended."""
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    ended = threading.Event()
    inbox.put((job, ended))
    return ended


def _serve(inbox: _Inbox) -> None:
    while True:
        job, ended = inbox.get()
        try:
            job()
            del job  # or it would keep its controller alive
            _idle.append(inbox)
        finally:
            ended.set()
