"""Tagging many files into one folder, each with its own ID."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.errors import UsageError
from codec.progress import Progress, silent
from fragmark.api.arguments import AnyPath, as_path, as_paths, public
from fragmark.api.batch.run import run_batch
from fragmark.api.batch.sources import find_sources
from fragmark.api.batch.workers import usable_cores
from fragmark.api.recipe import make_recipe
from fragmark.store.manifest import FAILED, MANIFEST_NAME, SKIPPED, TAGGED, UNTAGGED, Done


@dataclass(frozen=True)
class BatchFile:
    """What became of one file. `id` is the first of `ids`, or None.

    status : "tagged"; "skipped" if an earlier run tagged it; "untagged" if it was let pass; or "failed"
    message : why it failed, or its warnings, as in the manifest
    exit_code : what `fragmark tag` would have given for it
    """

    id: str | None
    ids: tuple[str, ...]
    status: str
    source: Path
    output: Path | None
    message: str | None
    exit_code: int

    def to_dict(self) -> dict[str, Any]:
        paths = {"source": str(self.source), "output": self.output and str(self.output)}
        return vars(self) | paths | {"ids": list(self.ids)}


@dataclass(frozen=True)
class BatchResult:
    """What `batch` did. `ignored` are the files in folders that were left out for their names."""

    files: tuple[BatchFile, ...]
    ignored: tuple[Path, ...]
    manifest: Path
    key: Mapping[str, Any]

    @property
    def counts(self) -> dict[str, int]:
        """How many files have each status."""
        statuses = [file.status for file in self.files]
        return {status: statuses.count(status) for status in (TAGGED, SKIPPED, UNTAGGED, FAILED)}

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark batch --json` prints."""
        return {
            **self.counts,
            "manifest": str(self.manifest),
            "key": self.key,
            "files": [file.to_dict() for file in self.files],
            "ignored": [str(path) for path in self.ignored],
        }


@public
def batch(
    sources: AnyPath | Iterable[AnyPath],
    output: AnyPath,
    *,
    jobs: int | None = None,
    copies: int = 1,
    key_file: AnyPath | None = None,
    profile: AnyPath | None = None,
    carrier: str | None = None,
    code: str | None = None,
    walls: str | None = None,
    id_bits: int | None = None,
    per_object: bool | None = None,
    too_small: str | None = None,
    register: bool | None = None,
    printer: str | None = None,
    fields: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> BatchResult:
    """Tags files, folders and wildcards into the folder `output`, and lists the IDs in its manifest.csv.

    jobs : files at a time; by default one for each core
    copies : write each file this many times, with an ID for each print

    The other keywords are as for `tag`. A second run does only what is left, and keeps the IDs. A file that
    fails raises nothing and does not stop the others: look at `counts`. Raises UsageError or InputError if
    the batch cannot start.
    """
    if copies < 1 or (jobs is not None and jobs < 1):
        raise UsageError("--jobs and --copies must be 1 or more")
    recipe = make_recipe(
        printer=printer,
        fields=fields,
        key_file=key_file,
        profile=profile,
        carrier=carrier,
        code=code,
        walls=walls,
        id_bits=id_bits,
        per_object=per_object,
        too_small=too_small,
        register=register,
    )
    folder = as_path(output, "output")
    named, ignored = find_sources(as_paths(sources, "sources"), folder, copies)
    outcomes = run_batch(named, folder, recipe, jobs or usable_cores(), progress or silent)
    return BatchResult(
        tuple(map(_file, outcomes)), tuple(ignored), folder / MANIFEST_NAME, recipe.key.facts()
    )


def _file(done: Done) -> BatchFile:
    ids, first = tuple(row["id"] for row in done.rows if "id" in row), done.rows[0]
    return BatchFile(
        id=ids[0] if ids else None,
        ids=ids,
        status=done.status,
        source=Path(first["source"]),
        output=Path(first["output"]) if first.get("output") else None,
        message=first.get("message") or None,
        exit_code=done.exit_code,
    )
