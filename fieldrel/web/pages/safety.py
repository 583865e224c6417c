"""Safety functions, as designed and in real use."""

from fastapi import APIRouter, Response

from fieldrel import service
from fieldrel.present import Cell
from fieldrel.present.safety import FUNCTIONS, findings, use_blocks
from fieldrel.web.ui.panels import Placed
from fieldrel.web.ui.view import CurrentView

router = APIRouter()


@router.get("/safety")
def safety_functions(view: CurrentView) -> Response:
    name = view.asked("name") or None
    document = service.safety_in_use(view.site, name)
    functions, notice = document["safety_functions"], document["notice"]
    panels: list[Placed] = [FUNCTIONS.of(functions.items()), findings(document)]
    if len(functions) == 1:
        panels += use_blocks(next(iter(functions.values())), notice)
    report = Cell("Safety report", view.api_link("/reports/safety", from_=None, to=None)) if functions else None
    return view.page(name or "Safety functions", panels, about=[notice], actions=[report], ranged=False, refresh_s=15)
