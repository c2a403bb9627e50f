"""Running tasks in worker processes, so that even a task that kills its process does not stop the rest.

The workers are loky's, which need no `if __name__ == "__main__"` in a caller's script on any system.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import TypeVar

import loky

from fragmark.api.threads import ONE_THREAD

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_WATCH_S = 0.05
_IDLE_S = 30
"""A worker ends after this long without a task, as on Windows it cannot see that its parent has died."""


def usable_cores() -> int:
    return loky.cpu_count()


def run_all(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], jobs: int
) -> Iterator[tuple[_Task, _Result | None]]:
    """Each task with its result, as it finishes, or with None if its process died.

    Each worker is a pool of one, since a death breaks its whole pool. On an interrupt, each finishes the
    task in hand.
    """
    waiting = deque(tasks)
    idle: list[loky.ProcessPoolExecutor] = []
    busy: dict[Future[_Result], tuple[_Task, loky.ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                task, worker = waiting.popleft(), idle.pop() if idle else _new_worker()
                busy[worker.submit(work, task)] = task, worker
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                task, worker = busy.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    yield task, None
                else:
                    idle.append(worker)
                    yield task, future.result()
    finally:
        for worker in [*idle, *(worker for _, worker in busy.values())]:
            worker.shutdown()


def _new_worker() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(
        1, timeout=_IDLE_S, initializer=_follow_parent, initargs=(os.getpid(),), env=ONE_THREAD
    )


def _follow_parent(parent: int) -> None:
    """Leaves interrupts to the parent, and dies with it, so that no orphan writes beside a later run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        os._exit(1)

    if os.name != "nt":
        threading.Thread(target=watch, daemon=True).start()
