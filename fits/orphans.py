"""Ends a worker process when its parent has gone. A parent that is killed cannot see to that itself."""

import os
import sys
import threading
import time
from contextlib import suppress

# Soon enough that the cores are free for the next command, and seldom enough to cost nothing.
_SECONDS_BETWEEN_LOOKS = 0.5


def end_with_parent(parent_id: int) -> None:
    """Run in a worker as it starts."""
    threading.Thread(target=_wait_and_end, args=(parent_id,), name="parent-watch", daemon=True).start()


def _wait_and_end(parent_id: int) -> None:
    if sys.platform == "win32":
        import _winapi

        # Windows goes on naming a parent that has ended, but lets a process wait for another.
        with suppress(OSError):  # it has gone already
            parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_id)
            _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
    else:
        while os.getppid() == parent_id:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
