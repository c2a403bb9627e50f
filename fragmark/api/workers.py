"""Running tasks in worker processes, so that even a task that kills its process does not stop the rest."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WINDOWS_WORKERS = 60  # one call can wait for no more handles


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    work: Callable[[Task], Result], tasks: Iterable[Task], jobs: int
) -> Iterator[tuple[Task, Result | None]]:
    """Each task with its result, as it finishes, or with None if its process died.

    If this process is killed or interrupted, each worker finishes the task in hand and ends.
    """
    waiting = deque(tasks)
    jobs = min(jobs, MAX_WINDOWS_WORKERS) if os.name == "nt" else jobs
    processes = []
    busy: dict[Any, Task] = {}

    def hand_out(pipe: Any) -> None:
        with suppress(OSError):  # a dead worker shows at the next read
            pipe.send(waiting[0] if waiting else None)
        if waiting:
            busy[pipe] = waiting.popleft()

    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                ours, theirs = multiprocessing.Pipe()
                processes.append(multiprocessing.Process(target=_serve, args=(work, theirs, ours)))
                processes[-1].start()
                theirs.close()
                hand_out(ours)
            pipe: Any
            for pipe in wait(list(busy)):
                task = busy.pop(pipe)
                try:
                    result = pipe.recv()
                    hand_out(pipe)
                except (EOFError, OSError):
                    result = None
                yield task, result
    finally:
        waiting.clear()
        for pipe in busy:
            hand_out(pipe)
            pipe.close()
        for process in processes:
            process.join()


def _serve(work: Callable[[Any], Any], pipe: Any, parents_end: Any) -> None:
    parents_end.close()  # or the parent's death would never show as the end of the pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while (task := pipe.recv()) is not None:
            pipe.send(work(task))
