"""What every page shares: who is looking, the range, links that keep it, and the frame around the panels."""

import base64
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from fieldrel import service
from fieldrel.clock import local
from fieldrel.errors import FieldrelError, NotFoundError
from fieldrel.present import Cell, Content, Link, cells
from fieldrel.wall_clock import now_us
from fieldrel.web.dependencies import CurrentSite, Viewer
from fieldrel.web.ui.panels import Choice, Listing, Panel, Placed, placed
from fieldrel.web.ui.ranges import PRESETS, asked_range, preset_label
from fieldrel.web.ui.rendering import render
from fieldrel.words import clock_time, length

STALE_AFTER_S = 30

_KEPT = ("from", "to", "wall", "theme")
_NOTICE_COOKIE = "fieldrel_notice"
_LONGEST_NOTICE_BYTES = 2800  # in base 64 it stays within the 4,096 bytes of a cookie


def address(path: str, pairs: Iterable[tuple[str, object]]) -> str:
    query = urlencode([(name, value) for name, value in pairs if value not in (None, "")], doseq=True)
    return f"{path}?{query}" if query else path


class View:
    def __init__(self, request: Request, user: Viewer, site: CurrentSite) -> None:
        self.request, self.user, self.site, self.plant = request, user, site, site.plant
        self.query = request.query_params
        self.range = asked_range(site, self.asked("from"), self.asked("to"))
        self.window = self.range.window
        self.path = request.url.path
        """Where the page's own links lead. A form that answers with a page sets it."""
        self._kept = {name: self.query[name] for name in _KEPT if self.query.get(name)}

    def asked(self, name: str) -> str:
        value = self.query.get(name, "")
        if len(value) > 300 or "\0" in value:
            raise FieldrelError(f"'{name}' in the address is longer than 300 characters, or is not text.")
        return value

    def chosen(self, choice: Choice) -> str:
        value = self.asked(choice.name)
        return value if value in choice.options else next(iter(choice.options))

    def page_number(self, key: str) -> int:
        written = self.asked(f"{key}_page")
        return max(1, int(written)) if written.isdecimal() and len(written) < 8 else 1

    def may(self, role: str) -> bool:
        return bool(self.request.state.user.may(role))

    def link(self, path: str, **query: object) -> str:
        """Keeps the range, the theme and the wall mode. A trailing underscore is dropped from a name."""
        return address(path, (self._kept | {name.rstrip("_"): value for name, value in query.items()}).items())

    def api_link(self, path: str, **query: object) -> str:
        """For a download, with the page's range as times."""
        asked = {"from": self.range.start, "to": self.range.end} | {name.rstrip("_"): v for name, v in query.items()}
        return address(f"/api/v1{path}", asked.items())

    def others(self, *names: str) -> list[tuple[str, str]]:
        return [(name, value) for name, value in self.query.multi_items() if name not in names]

    def here(self, changes: Mapping[str, object]) -> str:
        return address(self.path, [*self.others(*changes), *changes.items()])

    def href(self, link: Link | str | None) -> str | None:
        """An asset, class, system or zone that has left the plant file has no page."""
        if not isinstance(link, Link):
            return link
        plant = self.plant
        known: dict[str, Container[object]] = {"/asset": plant.assets, "/class": plant.classes}
        known |= {"/system": plant.systems, "/zone": plant.zones}
        if link.path in known and link.query["name"] not in known[link.path]:
            return None
        return self.link(link.path, **link.query)

    def tabs(self, choice: Choice) -> list[tuple[str, str, bool]]:
        first, name = next(iter(choice.options)), self.asked("name")
        return [
            (label, self.link(self.path, name=name, tab=None if tab == first else tab), tab == self.chosen(choice))
            for tab, label in choice.options.items()
        ]

    def done(self, path: str, *lines: str) -> Response:
        """Answers a form by leading to a page, which then says `lines` once. All but the first are warnings."""
        response = RedirectResponse(path, 303)
        said = "\n".join(lines).encode()[:_LONGEST_NOTICE_BYTES]
        notice = base64.urlsafe_b64encode(said).decode().rstrip("=")
        response.set_cookie(_NOTICE_COOKIE, notice, max_age=60, httponly=True, samesite="strict")
        return response

    def _notice(self) -> list[str]:
        if "x-refresh" not in self.request.headers:
            with suppress(ValueError):
                said = base64.urlsafe_b64decode(self.request.cookies.get(_NOTICE_COOKIE, "") + "==")
                return said.decode(errors="ignore").splitlines()
        return []

    def _stale(self) -> str | None:
        age_s = service.derivation_age_s(self.site)
        if age_s is None:
            return "Nothing has been derived yet."
        return f"The record ends {length(age_s / 3600)} ago." if age_s > STALE_AFTER_S else None

    def page(
        self,
        title: str,
        panels: Iterable[Placed],
        *,
        section: str | None = None,
        about: Sequence[Content] = (),
        actions: Sequence[Cell | None] = (),
        tabs: Choice | None = None,
        ranged: bool = True,
        refresh_s: int = 5,
    ) -> Response:
        """The page, or with `csv` in the URL every row of that table. `section` is its entry in the menu."""
        shown = [one for one in map(placed, panels) if one]
        if key := self.asked("csv"):
            return self._csv(key, shown)
        notice = self._notice()
        content = {
            "title": title,
            "panels": shown,
            "section": section or self.path,
            "about": [cells.as_cell(one) for one in about if one],
            "actions": [one for one in actions if one],
            "tabs": self.tabs(tabs) if tabs else [],
            "presets": {start: preset_label(start) for start in PRESETS} if ranged else None,
            "refresh_s": refresh_s,
            "notice": notice,
            "stale": self._stale(),
            "silent": [name for name, own in service.source_health(self.site).items() if not own["healthy"]],
            "shown_at": clock_time(local(now_us(), self.plant.site.zone), seconds=True),
        }
        response = HTMLResponse(render("page.html", self.request, view=self, **content))
        if notice:
            response.delete_cookie(_NOTICE_COOKIE)
        return response

    def _csv(self, key: str, panels: Sequence[Panel | Listing[Any]]) -> Response:
        for one in panels:
            if isinstance(one, Listing) and one.table.key == key:
                headers = {"content-disposition": f'attachment; filename="{key}.csv"'}
                return Response(one.csv(self.asked(f"{key}_q")).encode("utf-8-sig"), 200, headers, "text/csv")
        raise NotFoundError(f"This page has no table '{key}'.")


async def _form(request: Request) -> dict[str, str]:
    async with request.form(max_files=0) as form:
        return {name: value.replace("\r\n", "\n") for name, value in form.items() if isinstance(value, str)}


CurrentView = Annotated[View, Depends()]
Fields = Annotated[dict[str, str], Depends(_form)]
