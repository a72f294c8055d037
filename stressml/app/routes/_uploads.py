"""An upload is announced, sent file by file, and finished."""

import secrets
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from stressml.app._guard import Refused
from stressml.app.opening._uploading import Upload, uploads_folder, writing_to
from stressml.app.routes._common import as_json, endpoint, with_messages
from stressml.app.routes._opening import open_instead
from stressml.errors import StressMLError


def _upload(request: Request, key: Any) -> Upload:
    if (upload := request.app.state.uploads.get(str(key))) is None:
        raise StressMLError("This upload has ended. Choose the files again.")
    return upload


def _begin(request: Request, body: dict[str, Any]) -> Any:
    state, key = request.app.state, secrets.token_hex(8)
    state.uploads[key] = Upload(uploads_folder(state.workspace), body.get("files"))
    return {"upload": key}


def _cancel(request: Request, body: dict[str, Any]) -> Any:
    if upload := request.app.state.uploads.pop(str(body.get("upload")), None):
        upload.discard()
    return {}


async def _store(request: Request, upload: Upload, number: int) -> None:
    left_bytes = upload.sizes[number]
    too_large = Refused(413, f"{upload.names[number]}: is larger than it was said to be. Try again.")
    if int(request.headers.get("content-length", 0)) > left_bytes:
        raise too_large
    with writing_to(upload.folder), upload.place_of(number).open("xb") as file:
        async for chunk in request.stream():
            if (left_bytes := left_bytes - len(chunk)) < 0:
                raise too_large
            await run_in_threadpool(file.write, chunk)


async def _receive(request: Request) -> Response:
    query = dict(request.query_params)
    upload = _upload(request, query.get("upload"))
    try:
        if not (number := query.get("number", "")[:9]).isdecimal() or int(number) >= len(upload.names):
            raise StressMLError("The upload has no such file.")
        await _store(request, upload, int(number))
    except BaseException:
        _cancel(request, query)
        raise
    return as_json({})


def _finish(request: Request, body: dict[str, Any]) -> Any:
    upload, workspace = _upload(request, body.get("upload")), request.app.state.workspace
    del request.app.state.uploads[str(body["upload"])]
    folder = upload.finish()
    if workspace.has_own_files:
        workspace.add(folder)
    else:
        open_instead(request, folder)
    dropped = {path.name for path in upload.names}
    new = [entry for entry in workspace.entries() if entry.path.is_relative_to(folder)]
    if not new and (only := next(folder.rglob("*"), None)) and len(dropped) == 1 and only.is_file():
        # A scan passes over such names as .json and .pdf. Its reader says best what it is.
        workspace.add(only)
        new = [entry for entry in workspace.entries() if entry.path == only]
    if not new:
        raise StressMLError(
            f"{workspace.shown(folder)}: the files were copied here, but none is a recording."
        )
    own = [entry for entry in new if entry.path.name in dropped] or new
    if len(own) == 1:
        return {"start": f"#/recording/{own[0].id}"}
    return {"start": "#/study"}


routes = [
    Route("/api/upload/begin", endpoint(_begin), methods=["POST"]),
    Route("/api/upload/file", with_messages(_receive), methods=["PUT"]),
    Route("/api/upload/finish", endpoint(_finish), methods=["POST"]),
    Route("/api/upload/cancel", endpoint(_cancel), methods=["POST"]),
]
