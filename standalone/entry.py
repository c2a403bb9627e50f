"""Where both programs of the stand-alone folder begin. They are one file under two names."""

import os
import runpy
import sys

WORKER_CODE = ("from loky.", "from multiprocessing.")


def serve_as_python() -> None:
    """`batch` starts its workers as `sys.executable -m ...` or `-c ...`, and that is this program."""
    for at, (flag, code) in enumerate(zip(sys.argv[1:], sys.argv[2:], strict=False), 1):
        if flag == "-m" and code.startswith("loky."):
            sys.argv = sys.argv[at + 1 :]
            runpy.run_module(code, run_name="__main__")
            sys.exit()
        if flag == "-c" and code.startswith(WORKER_CODE):
            sys.argv = [flag, *sys.argv[at + 2 :]]
            exec(code, {})
            sys.exit()


if os.path.basename(sys.executable).lower().startswith("fragmark-hook"):
    from fragmark.hook import main
else:
    from fragmark.cli import main

    serve_as_python()
    if sys.argv[1:2] == ["batch"] and os.name == "nt":
        sys.frozen = False  # loky's own way for frozen programs on Windows passes a number as an argument

sys.exit(main())
