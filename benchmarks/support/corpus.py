"""Finds the corpus: other people's files, which are not in this repository. docs/corpus.md lists them."""

import os
from pathlib import Path

VARIABLE = "FRAGMARK_CORPUS"
NO_CORPUS = f"set {VARIABLE} to a folder of the files in docs/corpus.md"


def corpus_folder() -> Path | None:
    """None if the variable is not set. A wrong value is an error, or files would be left out in silence."""
    if not (value := os.environ.get(VARIABLE)):
        return None
    folder = Path(value).expanduser().resolve()
    if not folder.is_dir():
        raise NotADirectoryError(f"{folder} is not a folder: {NO_CORPUS}")
    return folder
