"""`python -m fragmark.web.worker FOLDER` does one job. It is told which on stdin, and prints JSON lines."""

import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from fragmark.web.tasks import JOBS, task_named
from fragmark.web.tasks.work import Form, Work
from fragmark.web.wording import failure

REPORT_EVERY_S = 0.1


def _end_with_the_server() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def main() -> None:
    folder = Path(sys.argv[1])
    task, values = json.loads(sys.stdin.buffer.readline())
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints
    if os.name == "posix":  # on Windows, a thread that waits on stdin blocks the loading of libraries
        threading.Thread(target=_end_with_the_server, daemon=True).start()
    last_stage, last_time = "", 0.0

    def send(**message: Any) -> None:
        answers.write(json.dumps(message) + "\n")
        answers.flush()

    def progress(stage: str, share: float) -> None:
        nonlocal last_stage, last_time
        if stage != last_stage or time.monotonic() - last_time > REPORT_EVERY_S:
            last_stage, last_time = stage, time.monotonic()
            send(stage=stage, share=min(max(float(share), 0.0), 1.0))

    os.chdir(folder / "in" / "files")  # so that messages and reports call the files what their owner does
    if task.startswith("sample-"):  # a sample never touches the user's keys, settings or registry
        os.environ["FRAGMARK_HOME"] = str(folder / "tmp" / "sample")
    try:
        for part in task_named(JOBS[task])(Work(Form(values), folder, progress)):
            send(result=part)
    except Exception as error:
        send(state="failed", error=failure(error))
    else:
        send(state="done")


if __name__ == "__main__":
    main()
