"""What a command hands back, and its progress bar."""

import io
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from codec.progress import Progress, silent


@dataclass(frozen=True)
class Outcome:
    """`facts` is printed with --json, `text` without."""

    facts: dict[str, Any]
    text: str
    exit_code: int = 0


def print_outcome(outcome: Outcome, as_json: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file name must not crash a narrow console
    try:
        if as_json or outcome.text:
            print(json.dumps(outcome.facts) if as_json else outcome.text, flush=True)
    except BrokenPipeError:  # the reader of a pipe, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on stderr when that is a terminal and the work lasts; silence otherwise."""
    if sys.stderr is None or not sys.stderr.isatty() or find_spec("tqdm") is None:
        yield silent
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=0.5, miniters=0) as bar:

        def show(stage: str, done: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(min(max(done, 0.0), 1.0) - bar.n)

        yield show
