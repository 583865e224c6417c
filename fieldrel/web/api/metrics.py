from typing import Annotated, Any

from fastapi import APIRouter, Query

from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up_if_behind
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Viewer

router = APIRouter(tags=["metrics"])


@router.get("/metrics")
def read_metrics(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    confidence: Annotated[float | None, Query(gt=0, lt=1)] = None,
) -> dict[str, Any]:
    """The figures of every asset, class, zone and system: what `fieldrel metrics --json` prints."""
    catch_up_if_behind(site)
    return metrics(site, window, confidence)
