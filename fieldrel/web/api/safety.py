"""Safety functions."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from fieldrel.service.pipeline.derivation import catch_up_if_behind
from fieldrel.service.safety.functions import safety
from fieldrel.web.dependencies import CurrentSite, Viewer

router = APIRouter(tags=["safety"])


@router.get("/safety")
def read_safety(
    user: Viewer, site: CurrentSite, function: Annotated[str | None, Query(max_length=200)] = None
) -> dict[str, Any]:
    """All safety functions or one, as designed and in real use. An indication, not a certification."""
    catch_up_if_behind(site)
    return safety(site, function)
