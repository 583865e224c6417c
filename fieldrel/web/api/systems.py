"""Systems: their views, drawings and fault trees, what-if and adequacy. None of it changes anything."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from fieldrel import documents as doc, service
from fieldrel.web.dependencies import AskedWindow, Confidence, CurrentSite, First100

router = APIRouter(prefix="/systems", tags=["systems"])

_Name = Annotated[str, Query(max_length=200)]
_Texts = Annotated[list[Annotated[str, Field(max_length=300)]] | None, Query(max_length=100)]
_Design = Annotated[bool, Query(description="From the design rates alone, with everything up.")]
_Mission = Annotated[str, Query(max_length=64, description="The time for which reliability is given.")]


@router.get("")
def list_systems(site: CurrentSite, paging: First100) -> doc.Page[doc.ListedSystem]:
    """Each system as it is now."""
    return service.system_list(site, paging)


@router.get("/figures")
def get_system_figures(
    site: CurrentSite,
    window: AskedWindow,
    system: _Name,
    design: _Design = False,
    mission: _Mission = "1y",
    confidence: Confidence = None,
) -> doc.Systems:
    """One system's four views, with its cut sets, importance, curves and classification."""
    source, mission_h = site.model if design else site, service.parse_time_h(mission)
    return service.systems_document(source, system, window, confidence=confidence, mission_h=mission_h)


@router.get("/drawing", response_class=Response, responses={200: {"content": {"image/svg+xml": {}}}})
def get_system_drawing(
    site: CurrentSite,
    window: AskedWindow,
    system: _Name,
    design: _Design = False,
    width: Annotated[int, Query(ge=300, le=5000)] = 1000,
) -> Response:
    """The block diagram, with each asset's state at the end of the window."""
    drawing = service.system_drawing(site.model if design else site, system, window, width=width)
    return Response(drawing, media_type="image/svg+xml")


@router.get("/fault-tree", response_class=Response, responses={200: {"content": {"application/xml": {}}}})
def get_system_fault_tree(site: CurrentSite, window: AskedWindow, system: _Name, design: _Design = False) -> Response:
    """The system in the Open-PSA Model Exchange Format."""
    tree = service.system_fault_tree(site.model if design else site, system, window)
    return Response(tree, media_type="application/xml")


@router.get("/what-if")
def get_what_if(
    site: CurrentSite,
    system: _Texts = None,
    out: _Texts = None,
    start: Annotated[str | None, Query(alias="from", max_length=64, description="Default: now.")] = None,
    end: Annotated[str | None, Query(alias="to", max_length=64, description="Default: after the horizon.")] = None,
    rate: _Texts = None,
    mttr: _Texts = None,
    design: _Design = False,
    mission: _Mission = "1y",
) -> doc.WhatIf:
    """Takes assets `out`, or changes a `rate` or an `mttr`, written CLASS=VALUE. Several systems are compared."""
    source, mission_h = site.model if design else site, service.parse_time_h(mission)
    return service.what_if(
        source, system or (), out or (), start=start, end=end, rates=rate or (), mttrs=mttr or (), mission_h=mission_h
    )


@router.get("/adequacy")
def get_adequacy(
    site: CurrentSite,
    window: AskedWindow,
    system: Annotated[str | None, Query(max_length=200)] = None,
    load: Annotated[float | None, Query(gt=0, le=1e12)] = None,
    design: _Design = False,
) -> doc.Adequacies:
    """LOLP, LOLE, ELNS and EENS, with the sizing comparison."""
    return service.adequacy(site.model if design else site, system, window, load=load)
