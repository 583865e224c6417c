"""Zones: their air now, and one zone's figures, excursions and charts."""

from typing import Annotated

from fastapi import APIRouter, Query

from fieldrel import documents as doc, service
from fieldrel.web.dependencies import AskedWindow, First50, FreshSite

router = APIRouter(tags=["zones"])

_Zone = Annotated[str, Query(max_length=200)]


@router.get("/zones")
def read_zones(site: FreshSite) -> doc.ZonesNow:
    """Every zone's readings and state now. Their figures are in /metrics."""
    return service.zones_overview(site)


@router.get("/zones/detail")
def read_zone(
    site: FreshSite,
    window: AskedWindow,
    zone: _Zone,
    warmer_k: Annotated[float, Query(ge=-doc.MOST_WARMER_K, le=doc.MOST_WARMER_K)] = doc.WARMER_K,
) -> doc.ZoneDetail:
    """Functional availability, the Net X-factor by degree, and the same with the set point `warmer_k` higher."""
    return service.zone_detail(site, zone, window, warmer_k)


@router.get("/zones/excursions")
def list_excursions(site: FreshSite, paging: First50, window: AskedWindow, zone: _Zone) -> doc.Page[doc.Excursion]:
    """Newest first, each with the assets that were down. `q` picks by quantity and side, like 'temperature high'."""
    return service.zone_excursions(site, zone, window, paging)


@router.get("/zones/charts")
def read_zone_charts(site: FreshSite, window: AskedWindow, zone: _Zone) -> doc.ZoneCharts:
    """Temperature and humidity over time, and the range's outline and the readings on a psychrometric chart."""
    return service.zone_charts(site, zone, window)
