"""Templates, static files, and errors as pages."""

import gzip
import hashlib
import re
from functools import cache
from http import HTTPStatus
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from fieldrel.errors import NotFoundError
from fieldrel.words import clock_time

router = APIRouter()

_PLOTLY = "plotly.min.js"
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADINGS = {400: "That cannot be done", 403: "Not allowed", 422: "That cannot be done", 503: "Not available"}


@cache
def _files() -> dict[str, Path]:
    own = {path.name: path for path in (Path(__file__).parents[1] / "static").iterdir()}
    return own | {_PLOTLY: Path(str(distribution("plotly").locate_file(f"plotly/package_data/{_PLOTLY}")))}


@cache
def _static_address(name: str) -> str:
    """It changes with the file, so a browser may keep what it has fetched for ever."""
    return f"/static/{name}?v={hashlib.sha256(_files()[name].read_bytes()).hexdigest()[:10]}"


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_files()[name].read_bytes(), 3)


@router.get("/static/{name}")
def static_file(request: Request, name: str) -> Response:
    if name not in _files():
        raise NotFoundError(f"There is no file '{name}'.")
    path = _files()[name]
    headers = {"cache-control": "max-age=31536000, immutable", "vary": "accept-encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_compressed(name), 200, headers | {"content-encoding": "gzip"}, _MEDIA_TYPES[path.suffix])
    return Response(path.read_bytes(), 200, headers, _MEDIA_TYPES[path.suffix])


def _outline(stretches: list[tuple[float, float]]) -> str:
    """One CSS polygon that covers every stretch of a timeline."""
    return ",".join(f"{start:.1%} 100%,{start:.1%} 0,{end:.1%} 0,{end:.1%} 100%" for start, end in stretches)


def _units_tied(text: str) -> str:
    """So that no line breaks between a number and its unit."""
    return re.sub(r"(?<=\d) (?=%|h\b)", "\N{NO-BREAK SPACE}", text)


_templates = Environment(
    loader=PackageLoader("fieldrel.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals["static"] = _static_address
_templates.filters |= {"local": clock_time, "outline": _outline, "units_tied": _units_tied}


def render(template: str, request: Request, /, **content: Any) -> str:
    return _templates.get_template(template).render(request=request, site=request.app.state.site, **content)


def error_page(request: Request, status: int, detail: str) -> Response:
    heading = _HEADINGS.get(status) or HTTPStatus(status).phrase.capitalize()
    return HTMLResponse(render("error.html", request, title=heading, detail=detail), status)
