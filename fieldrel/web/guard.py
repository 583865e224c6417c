"""What every request passes before a route sees it: its host, its origin, its size and who sends it."""

import ipaddress
from urllib.parse import quote, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fieldrel.errors import UnavailableError
from fieldrel.service.admin.access import User, identify
from fieldrel.service.site import Site

SESSION_COOKIE = "fieldrel_session"
LARGEST_UPLOAD_BYTES = 200 * 10**6
LARGEST_BODY_BYTES = 10**6
PUBLIC_PATHS = ("/healthz", "/readyz", "/sign-in")

_LOCAL_USER = User("local", "admin")
_HEADERS = {
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; form-action 'self'; base-uri 'none'; object-src 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _host_name(request: Request) -> str | None:
    try:
        return urlsplit(f"//{request.headers.get('host', '')}").hostname
    except ValueError:
        return None


def _from_another_site(request: Request) -> bool:
    """Browsers say where a request comes from. Following a link from elsewhere is the one thing allowed."""
    headers = request.headers
    if request.method in ("GET", "HEAD") and headers.get("sec-fetch-mode") == "navigate":
        return False
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")


def _refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status, {"www-authenticate": "Bearer"} if status == 401 else None)


class Guard:
    def __init__(self, app: ASGIApp, site: Site, sign_in: bool) -> None:
        self._app, self._site, self._sign_in = app, site, sign_in

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request = Request(scope)
        public = scope["path"] in PUBLIC_PATHS or scope["path"].startswith("/static/")
        is_upload = not public and request.headers.get("content-type", "").startswith("multipart/form-data")
        allowed = LARGEST_UPLOAD_BYTES if is_upload else LARGEST_BODY_BYTES
        too_large = f"The request is larger than the limit of {allowed // 10**6} MB."
        too_large += " Import larger files with `fieldrel import`." if is_upload else ""

        async def counted() -> Message:
            nonlocal allowed
            message = await receive()
            allowed -= len(message.get("body", b""))
            if allowed < 0:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._check_place(request) or (None if public else await self._check_user(request))
        declared = request.headers.get("content-length", "")
        if not refusal and declared.isdecimal() and float(declared) > allowed:
            refusal = _refusal(413, too_large)
        await (refusal or self._app)(scope, counted, with_headers)

    def _check_place(self, request: Request) -> Response | None:
        if not self._sign_in:
            # A foreign Host is a page that pointed its own name at this machine, or a proxy that publishes it.
            proxied = "x-forwarded-for" in request.headers or "forwarded" in request.headers
            if proxied or not is_loopback(_host_name(request)):
                return _refusal(403, "Without sign-in, fieldrel answers only as localhost. Start it with --sign-in.")
        if _from_another_site(request):
            return _refusal(403, "A request from another site's page is refused.")
        return None

    async def _check_user(self, request: Request) -> Response | None:
        if not self._site.migrated:
            return _refusal(503, "The database has not been reached yet.")
        user: User | None = None if self._sign_in else _LOCAL_USER
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        try:
            if scheme.lower() == "bearer":
                user = await run_in_threadpool(identify, self._site, token.strip(), "token")
            elif self._sign_in and (session := request.cookies.get(SESSION_COOKIE)):
                user = await run_in_threadpool(identify, self._site, session, "session")
        except UnavailableError:
            return _refusal(503, "The database cannot be reached.")
        if user:
            request.state.user = user
            return None
        if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
            query = request.scope["query_string"].decode("latin-1")
            wanted = quote(request.scope["path"]) + (f"?{query}" if query else "")
            return RedirectResponse(f"/sign-in?next={quote(wanted, safe='')}", 303)
        return _refusal(401, "Sign in, or send a token as 'Authorization: Bearer TOKEN'.")
