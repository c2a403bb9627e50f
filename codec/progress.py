"""How long work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the current stage and the share of that stage that is done, 0 to 1."""


def silent(stage: str, done: float) -> None:
    """The progress of work that nobody watches."""


def labelled(progress: Progress, thing: str, index: int, count: int) -> Progress:
    """The progress of one among several things, as "piece 2 of 3: loading"."""
    if count == 1:
        return progress
    return lambda stage, done: progress(f"{thing} {index + 1} of {count}: {stage}", done)
