"""What the page does, one file a view. Each is imported when first needed, so that the server stays small."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

QUESTIONS = {
    "overview": "setup.overview",
    "make-key": "setup.new_key",
    "back-up-key": "setup.back_up",
    "line": "setup.line",
    "install": "setup.add",
    "remove": "setup.take_out",
    "search": "registry.search",
}
"""Quick, and answered by the server itself. Each takes a Form, and gives its answer."""

JOBS = {
    "tag": "tagging.tag",
    "read": "reading.read",
    "compare": "reading.compare_with_known",
    "import": "registry.merge",
    "export": "registry.write",
    "doctor": "setup.check",
    "coupon": "coupon.own",
    "coupon-model": "coupon.model",
    "coupon-sliced": "coupon.sliced",
    "coupon-photo": "coupon.measure",
    "sample-tag": "tagging.sample",
    "sample-read": "reading.sample",
    "sample-registry": "registry.sample",
    "sample-setup": "setup.sample",
}
"""Each takes a Work, and yields the parts of its result as they become ready."""


def task_named(place: str) -> Callable[..., Any]:
    module, function = place.split(".")
    return getattr(import_module(f"{__name__}.{module}"), function)
