"""`fragmark app`"""

import argparse
from typing import NoReturn

from fragmark.commands.common.terminal import Outcome, print_outcome

MAX_PORT = 65535


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= MAX_PORT):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port: give a number up to {MAX_PORT}")
    return int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=_port, default=0, metavar="N", help="default: a free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(args: argparse.Namespace) -> NoReturn:
    from fragmark.web.server import serve

    def announce(address: str) -> None:
        advice = "Fragmark's page is at this address, on this computer only. Ctrl+C closes it."
        print_outcome(Outcome({"address": address}, f"{address}\n{advice}"), args.json)

    serve(args.port, not args.no_browser, announce)
    raise SystemExit(0)  # its outcome was printed at the start
