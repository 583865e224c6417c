"""Liveness and readiness, for a supervisor or a load balancer. They need no sign-in and say little."""

from fastapi import APIRouter
from fastapi.responses import JSONResponse

from fieldrel.errors import UnavailableError
from fieldrel.service.pipeline.derivation import derivation_age_s
from fieldrel.web.dependencies import CurrentSite

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def health() -> dict[str, str]:
    """200 while the process is up, also when it is spooling through a lost database."""
    return {"status": "ok"}


@router.get("/readyz")
def readiness(site: CurrentSite) -> JSONResponse:
    """200 when the database answers and has this release's schema."""
    try:
        if site.migrated:
            return JSONResponse({"status": "ready", "derivation_age_s": derivation_age_s(site)})
    except UnavailableError:
        pass
    return JSONResponse({"status": "no database"}, 503)
