"""Tagging many files into one folder, each with its own ID."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.errors import InputError, UsageError
from codec.progress import Progress, silent
from fragmark.api.arguments import AnyPath, as_path, as_paths, public
from fragmark.api.batch.one_file import Job
from fragmark.api.batch.run import Run, run_batch
from fragmark.api.batch.sheet import Order, read_orders
from fragmark.api.batch.sources import SUFFIXES, find_sources, name_outputs
from fragmark.api.batch.workers import usable_cores
from fragmark.api.recipe import Recipe, make_recipe
from fragmark.store.manifest import FAILED, MANIFEST_NAME, SKIPPED, TAGGED, UNTAGGED, Done


@dataclass(frozen=True)
class BatchFile:
    """What became of one file. `id` is the first of `ids`, or None.

    status : "tagged"; "skipped" if an earlier run tagged it; "untagged" if it was let pass; or "failed"
    message : why it failed, or its warnings, as in the manifest
    exit_code : what `fragmark tag` would have given for it
    replaced : the IDs of the earlier output that this one took the place of
    """

    id: str | None
    ids: tuple[str, ...]
    status: str
    source: Path
    output: Path | None
    message: str | None
    exit_code: int
    replaced: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        paths = {"source": str(self.source), "output": self.output and str(self.output)}
        return vars(self) | paths | {"ids": list(self.ids), "replaced": list(self.replaced)}


@dataclass(frozen=True)
class BatchResult:
    """What `batch` did. `ignored` are the files in folders that were left out for their names.

    restored : how many of the manifest's entries the registry lacked, and now has
    warnings : those that are not in a file's `message`
    """

    files: tuple[BatchFile, ...]
    ignored: tuple[Path, ...]
    manifest: Path
    key: Mapping[str, Any]
    restored: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def counts(self) -> dict[str, int]:
        """How many files have each status."""
        statuses = [file.status for file in self.files]
        return {status: statuses.count(status) for status in (TAGGED, SKIPPED, UNTAGGED, FAILED)}

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark batch --json` prints."""
        return {
            **self.counts,
            "replaced": sum(bool(file.replaced) for file in self.files),
            "restored": self.restored,
            "warnings": list(self.warnings),
            "manifest": str(self.manifest),
            "key": self.key,
            "files": [file.to_dict() for file in self.files],
            "ignored": [str(path) for path in self.ignored],
        }


@public
def batch(
    sources: AnyPath | Iterable[AnyPath] | None,
    output: AnyPath,
    *,
    sheet: AnyPath | None = None,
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

    sheet : a CSV file with a column "file", and for each file its "id", its "printer" and any fields.
        With `sources` None, the files are those that it names, from its own folder.
    jobs : files at a time; by default one for each core
    copies : write each file this many times, with an ID for each print

    The other keywords are as for `tag`. A second run does only what is left, and keeps the IDs. A file that
    fails raises nothing and does not stop the others: look at `counts`. Raises UsageError or InputError if
    the batch cannot start.
    """
    check_counts(jobs, copies)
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
    wanted, ignored, warnings = None, list[Path](), []
    if sources is not None or sheet is None:
        wanted, ignored = find_sources(as_paths([] if sources is None else sources, "sources"), folder)
        if not wanted:
            raise InputError(
                f"found no file that ends in {', '.join(SUFFIXES)}: check the path, or name the files"
            )
    orders = [] if sheet is None else read_orders(as_path(sheet, "sheet"), wanted, recipe.settings.per_object)
    wanted = wanted or {order.source: Path(order.source.name) for order in orders}
    if orders and (unlisted := sorted(wanted.keys() - {order.source for order in orders})):
        warnings.append(
            f"files without a row in the sheet get a random ID: {len(unlisted)}, such as {unlisted[0]}"
        )
    work = _jobs(wanted, orders, folder, recipe, copies)
    run = run_batch(work, folder, recipe.settings.register, jobs or usable_cores(), progress or silent)
    return result_of(run._replace(warnings=warnings + run.warnings), folder, recipe, ignored)


def check_counts(jobs: int | None, copies: int) -> None:
    if copies < 1 or (jobs is not None and jobs < 1):
        raise UsageError("--jobs and --copies must be 1 or more")


def _jobs(
    wanted: Mapping[Path, Path], orders: list[Order], folder: Path, recipe: Recipe, copies: int
) -> dict[str, Job]:
    """By the name of its output. A file that has several rows in the sheet is written once for each."""
    ordered: dict[Path, list[Job]] = {source: [] for source in wanted}
    for order in orders:
        if order.tag_id and copies > 1:
            raise UsageError(f"--copies would repeat the ID of {order.place}: give each copy a row instead")
        own_recipe = recipe.for_file(order.tag_id, order.printer, order.fields)
        ordered[order.source] += [Job(order.source, own_recipe, order.cells)] * copies
    ordered = {source: jobs or [Job(source, recipe)] * copies for source, jobs in ordered.items()}
    names = name_outputs(wanted, folder, {source: len(jobs) for source, jobs in ordered.items()})
    return {name: ordered[source].pop(0) for name, source in names.items()}


def result_of(run: Run, folder: Path, recipe: Recipe, ignored: Sequence[Path] = ()) -> BatchResult:
    files, manifest = tuple(map(_file, run.outcomes)), folder / MANIFEST_NAME
    return BatchResult(files, tuple(ignored), manifest, recipe.key.facts(), run.restored, tuple(run.warnings))


def _file(done: Done) -> BatchFile:
    ids, first = tuple(row["id"] for row in done.rows if row.get("id")), done.rows[0]
    return BatchFile(
        id=ids[0] if ids else None,
        ids=ids,
        status=done.status,
        source=Path(first["source"]),
        output=Path(first["output"]) if first.get("output") else None,
        message=first.get("message") or None,
        exit_code=done.exit_code,
        replaced=done.replaced,
    )
