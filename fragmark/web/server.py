"""Runs the page's server on loopback until it is told to stop."""

import os
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable

import uvicorn

from codec.errors import UsageError
from fragmark.web.guard import LOOPBACK, Guard
from fragmark.web.jobs import Jobs
from fragmark.web.routes import application
from fragmark.web.uploads import workspace

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
"""The last two come when the terminal is closed. Each system has only one of them."""
LAST_REQUESTS_S = 1


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise UsageError(f"cannot use port {port} ({reason}): leave out --port, for a free one") from None


def serve(port: int, open_browser: bool, announce: Callable[[str], None]) -> None:
    """Port 0 takes a free one. `announce` is given the page's address, as soon as that can be opened."""
    with _listen(port) as listener, workspace() as folder, Jobs(folder) as jobs:
        guard = Guard(application(jobs), listener.getsockname()[1])
        config = uvicorn.Config(
            guard,
            ws="none",
            lifespan="off",
            log_level="error",  # a log of requests would hold the token, and the names of evidence
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=LAST_REQUESTS_S,
        )
        server = uvicorn.Server(config)
        for name in STOP_SIGNALS:
            if hasattr(signal, name):  # so that the uploads are cleared away
                signal.signal(getattr(signal, name), lambda *_: setattr(server, "should_exit", True))
        announce(guard.address)
        if open_browser:  # some browsers do not return until they are closed
            threading.Thread(
                target=webbrowser.open, args=[guard.address_for_one_visit()], daemon=True
            ).start()
        server.run([listener])
