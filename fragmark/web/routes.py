"""What the page can ask of the server.

A question or a job that fails for a reason that the user can mend is an ordinary answer, with an "error".
"""

import json
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from codec.errors import FragmarkError
from fragmark.web import uploads
from fragmark.web.jobs import Job, Jobs
from fragmark.web.tasks import JOBS, QUESTIONS, task_named
from fragmark.web.tasks.work import REPORT, Form
from fragmark.web.wording import failure

MAX_FORM_BYTES = 8 * 10**6  # room for a few hundred thousand known IDs
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
"""Not from `mimetypes`, which on Windows takes whatever other programs have left in the registry."""
_STATIC = {path.name: path for path in Path(__file__).with_name("static").iterdir() if path.suffix in _TYPES}
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"


def _json(facts: dict[str, Any], status: int = 200) -> Response:
    return Response(json.dumps(facts), status, media_type="application/json")  # names need not be Unicode


def _length(request: Request) -> int:
    if "content-length" not in request.headers or "transfer-encoding" in request.headers:
        raise HTTPException(411)
    return int(request.headers["content-length"])


async def _form(request: Request) -> dict[str, Any]:
    if _length(request) > MAX_FORM_BYTES:
        raise HTTPException(413)
    try:
        return dict(await request.json())
    except (ValueError, TypeError, RecursionError):
        raise HTTPException(400) from None


def _known(table: Any, request: Request, parameter: str) -> Any:
    if (found := table.get(request.path_params[parameter])) is None:
        raise HTTPException(404)
    return found


def _job(request: Request) -> Job:
    return _known(request.app.state.jobs, request, "job")


async def static(request: Request) -> Response:
    request.path_params.setdefault("name", "index.html")
    path = _known(_STATIC, request, "name")
    return FileResponse(path, media_type=_TYPES[path.suffix])


async def ask(request: Request) -> Response:
    place, form = _known(QUESTIONS, request, "question"), Form(await _form(request))
    try:
        return _json(await run_in_threadpool(lambda: task_named(place)(form)))
    except Exception as error:
        return _json({"error": failure(error)})


async def create(request: Request) -> Response:
    """The form says how much is to come, so that too much is refused before the first byte is copied."""
    _known(JOBS, request, "task")
    values, jobs = await _form(request), request.app.state.jobs
    try:
        files, size = (Form(values).whole(name) or 0 for name in ("upload_files", "upload_bytes"))
        uploads.check_room(jobs.folder, files, size, size)
    except FragmarkError as error:
        return _json({"error": failure(error)})
    return _json({"job": jobs.create(request.path_params["task"], values)})


async def upload(request: Request) -> Response:
    job, slot, name = _job(request), request.path_params["slot"], request.query_params.get("name", "")
    try:
        await job.receive(slot, name, _length(request), request.stream())
    except (FragmarkError, OSError, ClientDisconnect) as error:
        message = "The upload was cut short." if isinstance(error, ClientDisconnect) else failure(error)
        if job.state == "waiting":
            await run_in_threadpool(job.end, "failed", message)
        return _json({"error": message}, 400)
    return _json({})


async def start(request: Request) -> Response:
    try:
        _job(request).start()
    except (FragmarkError, OSError) as error:
        return _json({"error": failure(error)}, 400)
    return _json({})


async def status(request: Request) -> Response:
    """A page that is loaded again asks after its jobs, and one that has gone is no fault."""
    job = request.app.state.jobs.get(request.path_params["job"])
    return _json(job.to_dict() if job else {"state": "gone", "result": {}})


def cancel(request: Request) -> Response:
    _job(request).end("cancelled")
    return _json({})


def discard(request: Request) -> Response:
    request.app.state.jobs.discard(request.path_params["job"])
    return _json({})


def download(request: Request) -> Response:
    """Only the report is ever shown as a page, and it can run nothing."""
    if (path := _job(request).output(request.path_params["name"])) is None:
        raise HTTPException(404)
    if path.name == REPORT:
        return FileResponse(path, media_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})
    if path.suffix == ".png":
        return FileResponse(path, media_type="image/png")
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)


def application(jobs: Jobs) -> Starlette:
    app = Starlette(
        routes=[
            Route("/", static),
            Route("/static/{name}", static),
            Route("/ask/{question}", ask, methods=["POST"]),
            Route("/new/{task}", create, methods=["POST"]),
            Route("/jobs/{job}", status),
            Route("/jobs/{job}", discard, methods=["DELETE"]),
            Route("/jobs/{job}/in/{slot}", upload, methods=["PUT"]),
            Route("/jobs/{job}/start", start, methods=["POST"]),
            Route("/jobs/{job}/cancel", cancel, methods=["POST"]),
            Route("/jobs/{job}/out/{name}", download),
        ]
    )
    app.state.jobs = jobs
    return app
