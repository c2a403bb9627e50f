"""What a command hands back, and its progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from codec.progress import Progress, silent


@dataclass(frozen=True)
class Outcome:
    """`facts` is printed with --json, `text` without."""

    facts: dict[str, Any]
    text: str
    exit_code: int = 0


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on stderr when that is a terminal and the work lasts; silence otherwise."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield silent
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=0.5, miniters=0) as bar:

        def show(stage: str, done: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(min(max(done, 0.0), 1.0) - bar.n)

        yield show
