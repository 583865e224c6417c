"""The web application: the guard, the API, the pages, and how errors are answered."""

import importlib
import pkgutil
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import uvicorn
from fastapi import APIRouter, FastAPI, Request, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.security import APIKeyCookie, HTTPBearer
from starlette.exceptions import HTTPException

import fieldrel
from fieldrel import documents as doc
from fieldrel.errors import ConflictError, FieldrelError, Message, NotFoundError, UnavailableError
from fieldrel.service.site import Site
from fieldrel.web import api, health, pages, prometheus
from fieldrel.web.guard import SESSION_COOKIE, Guard
from fieldrel.web.ui import rendering
from fieldrel.web.ui.rendering import error_page

_STATUS = ((NotFoundError, 404), (ConflictError, 409), (UnavailableError, 503))
_FOR_PROGRAMS = ("/api/", "/metrics", "/healthz", "/readyz")
_ERRORS = {
    400: "It cannot be done as asked.",
    401: "Sign-in is required, or the token is not valid.",
    403: "The user's role, or the origin of the request, does not allow it.",
    404: "What it names does not exist.",
    409: "The present state of the record does not allow it.",
    413: "The request is too large.",
    422: "A parameter or the body is not valid.",
    500: "An error that fieldrel did not expect.",
    503: "The database cannot be used at the moment.",
}
# These only describe the sign-in in OpenAPI. The guard enforces it.
_SIGN_IN = "Needed with --sign-in, and on any address but loopback."
_TOKEN = HTTPBearer(scheme_name="token", description=f"From `fieldrel tokens create`. {_SIGN_IN}", auto_error=False)
_SESSION = APIKeyCookie(name=SESSION_COOKIE, scheme_name="session", description="Set by /sign-in.", auto_error=False)
_CREDENTIALS = [Security(_TOKEN), Security(_SESSION)]


def _answers(*statuses: int) -> dict[int | str, dict[str, object]]:
    """By reference: given a model, FastAPI would build a validator for each route and status, which takes a second."""
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/ErrorAnswer"}}}
    return {status: {"content": content, "description": _ERRORS[status]} for status in statuses}


def _answer(request: Request, error: Exception) -> Response:
    headers = None
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        # FastAPI's own answer repeats the input, which may be a password, or a NaN that JSON cannot hold.
        status = 422
        detail = "; ".join(f"{'.'.join(map(str, found['loc'][1:]))}: {found['msg']}" for found in error.errors()[:10])
    elif isinstance(error, UnicodeEncodeError):
        status, detail = 400, "A text in the request is not valid Unicode."
    else:
        status, detail = next((code for kind, code in _STATUS if isinstance(error, kind)), 400), str(error)
    detail = detail.encode(errors="replace").decode()
    if request.scope["path"].startswith(_FOR_PROGRAMS):
        answer: doc.ErrorAnswer = {"detail": detail}
        if advice := Message(error).advice:
            answer["advice"] = [{"option": it.option, "value": value} for it in advice for value in it.values or [None]]
        return JSONResponse(answer, status, headers)
    return error_page(request, status, "There is no page at this address." if detail == "Not Found" else detail)


def _failure(request: Request, error: Exception) -> Response:
    """The server logs the error itself."""
    detail = "fieldrel met an error that it did not expect. Its log has the details."
    if request.scope["path"].startswith(_FOR_PROGRAMS):
        return JSONResponse({"detail": detail}, 500)
    return error_page(request, 500, detail)


def _routers(package: ModuleType) -> Iterator[APIRouter]:
    for found in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        if hasattr(module, "router"):
            yield module.router


def create_app(site: Site, *, sign_in: bool = False, health_only: bool = False) -> FastAPI:
    # The stock documentation pages load their scripts from the internet, so only the OpenAPI document is served.
    app = FastAPI(
        title="fieldrel",
        version=fieldrel.__version__,
        docs_url=None,
        redoc_url=None,
        openapi_url=None if health_only else "/api/v1/openapi.json",
    )
    app.state.site, app.state.sign_in, app.state.scheduler = site, sign_in, None
    app.add_middleware(Guard, site=site, sign_in=sign_in)
    for kind in (FieldrelError, HTTPException, RequestValidationError, UnicodeEncodeError):
        app.add_exception_handler(kind, _answer)
    app.add_exception_handler(Exception, _failure)
    app.include_router(health.router, responses=_answers(403, 413) | {500: {"model": doc.ErrorAnswer}})
    if health_only:
        return app
    for prefix, router in (("", prometheus.router), *(("/api/v1", router) for router in _routers(api))):
        app.include_router(router, prefix=prefix, responses=_answers(*_ERRORS), dependencies=_CREDENTIALS)
    for router in (rendering.router, *_routers(pages)):
        app.include_router(router, include_in_schema=False)
    return app


@contextmanager
def serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """Answers requests in a thread of its own."""
    settings = uvicorn.Config(
        app, log_config=None, access_log=False, server_header=False, ws="none", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(settings)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(5)
