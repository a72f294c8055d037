"""What every route shares: JSON in and out, and errors as messages."""

import errno
import json
import re
import sys
import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from stressml._support.files import LockedError
from stressml._support.options import use_spelling
from stressml._support.serialization import to_jsonable
from stressml.app._guard import Refused
from stressml.app._wording import as_field, error_facts
from stressml.errors import EditsChangedError, StressMLError

Handler = Callable[[Request], Awaitable[Response]]
# Any error may name a file, which a phone must not learn of.
_PATH = re.compile(r"(?<!\w)/\w|\\\w")


def as_json(value: Any, status: int = 200) -> Response:
    # Escaped to ASCII, since a file's name may not be valid Unicode.
    return Response(
        json.dumps(to_jsonable(value), separators=(",", ":")), status, media_type="application/json"
    )


def with_messages(handler: Handler) -> Handler:
    """Turn whatever goes wrong in a route into a message for the page."""

    @wraps(handler)
    async def respond(request: Request) -> Response:
        facts: dict[str, Any] = {}
        try:
            with use_spelling(as_field):
                return await handler(request)
        except Refused as error:
            status, message = error.status, str(error)
        except EditsChangedError as error:
            status, message = 409, str(error)
        except StressMLError as error:
            status, message = 400, str(error)
            if request.state.key.is_owner and error.option:
                facts = error_facts(error)
        except ClientDisconnect:
            status, message = 400, "The request broke off."
        except MemoryError:
            status, message = 500, "The computer ran out of memory. Close other programs, and try again."
        except Exception as error:
            traceback.print_exc()
            status, message = 500, f"stressml failed at this ({type(error).__name__}: {error})."
        if not request.state.key.is_owner and _PATH.search(message):
            print(message, file=sys.stderr)
            message = "The computer could not do this. The app's terminal says why."
        return as_json({"error": message} | facts, status)

    return respond


@contextmanager
def advise_on_read_only() -> Iterator[None]:
    """Where a folder may not be written to, add a remedy that needs no terminal."""
    try:
        yield
    except StressMLError as error:
        cause = error.__cause__
        is_denied = isinstance(cause, OSError) and cause.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
        if not is_denied or isinstance(error, LockedError):
            raise
        raise StressMLError(
            f"{error} Or copy the folder to a place of your own, and open the copy.",
            path=error.path,
            option=error.option,
        ) from cause


async def _body(request: Request) -> dict[str, Any]:
    if request.method in ("GET", "HEAD"):
        return dict(request.query_params)
    try:
        body = json.loads(await request.body() or b"{}")
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise StressMLError("The request must hold a JSON object.")
    return body


def endpoint(function: Callable[[Request, dict[str, Any]], Any]) -> Handler:
    """Run `function(request, body)` in a thread. The body of a GET is its query."""

    def respond(request: Request, body: dict[str, Any]) -> Response:
        result = function(request, body)
        if isinstance(result, Response):
            return result
        return as_json(result)

    async def handle(request: Request) -> Response:
        return await run_in_threadpool(respond, request, await _body(request))

    return with_messages(handle)
