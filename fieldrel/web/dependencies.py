"""What a route asks for: the site, the window, and a user with the role that the route needs."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request

from fieldrel import documents as doc, service
from fieldrel.clock import Window
from fieldrel.service.admin.access import User
from fieldrel.service.site import Site


def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


CurrentSite = Annotated[Site, Depends(_site)]


def _fresh_site(site: CurrentSite) -> Site:
    service.catch_up_if_behind(site)
    return site


def _window(
    site: CurrentSite,
    start: Annotated[
        str | None, Query(alias="from", description="ISO 8601; in the site's zone unless it says.")
    ] = None,
    end: Annotated[str | None, Query(alias="to", description="Not included. Default: now.")] = None,
) -> Window:
    return site.window(start, end)


def _needs(role: str) -> Callable[[Request], str]:
    def name_of_user(request: Request) -> str:
        user: User = request.state.user
        if not user.may(role):
            raise HTTPException(403, f"This needs the role {role}, and {user.name} is a {user.role}.")
        return user.name

    return name_of_user


def paging(default_limit: int | None, limits: range = range(1, 1001)) -> Callable[..., doc.Paging]:
    def asked(
        q: Search = "",
        limit: Annotated[int | None, Query(ge=limits[0], le=limits[-1])] = default_limit,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> doc.Paging:
        return doc.Paging(q, limit, offset)

    return asked


Search = Annotated[str, Query(max_length=200, description="Only the items that hold each of these words.")]
First50 = Annotated[doc.Paging, Depends(paging(50))]
First100 = Annotated[doc.Paging, Depends(paging(100))]
AllByDefault = Annotated[doc.Paging, Depends(paging(None))]
Confidence = Annotated[float | None, Query(gt=0, lt=1, description="Of the bounds. Default: the plant file's.")]
FreshSite = Annotated[Site, Depends(_fresh_site)]
AskedWindow = Annotated[Window, Depends(_window)]
Viewer = Annotated[str, Depends(_needs("viewer"))]
Maintainer = Annotated[str, Depends(_needs("maintainer"))]
Admin = Annotated[str, Depends(_needs("admin"))]

RowId = Annotated[int, Path(ge=1, lt=2**63)]
