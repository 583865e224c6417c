"""Zones: their air now, and one zone's figures, excursions and charts."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from fieldrel.service.pipeline.derivation import catch_up_if_behind
from fieldrel.service.zones import detail as zones
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Limit, Offset, Search, Viewer

router = APIRouter(tags=["zones"])

_Zone = Annotated[str, Query(max_length=200)]


@router.get("/zones")
def read_zones(user: Viewer, site: CurrentSite) -> dict[str, Any]:
    """Every zone's readings and state now. Their figures are in /metrics."""
    catch_up_if_behind(site)
    return zones.zones_overview(site)


@router.get("/zones/detail")
def read_zone(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    zone: _Zone,
    warmer_k: Annotated[float, Query(ge=-zones.MOST_WARMER_K, le=zones.MOST_WARMER_K)] = zones.WARMER_K,
) -> dict[str, Any]:
    """Functional availability, the Net X-factor by degree, and the same with the set point `warmer_k` higher."""
    catch_up_if_behind(site)
    return zones.zone_detail(site, zone, window, warmer_k)


@router.get("/zones/excursions")
def list_excursions(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    zone: _Zone,
    q: Search = "",
    limit: Limit = 50,
    offset: Offset = 0,
) -> dict[str, Any]:
    """Newest first, each with the assets that were down. `q` picks by quantity and side, like 'temperature high'."""
    catch_up_if_behind(site)
    return zones.zone_excursions(site, zone, window, q=q, limit=limit, offset=offset)


@router.get("/zones/charts")
def read_zone_charts(user: Viewer, site: CurrentSite, window: AskedWindow, zone: _Zone) -> dict[str, Any]:
    """Temperature and humidity over time, and the range's outline and the readings on a psychrometric chart."""
    catch_up_if_behind(site)
    return zones.zone_charts(site, zone, window)
