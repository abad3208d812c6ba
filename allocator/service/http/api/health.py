"""Routes for supervisors and Prometheus."""

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import access_of, admit, runner_of

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def health(request: Request) -> dict[str, str]:
    """Fails once the daemon as a whole has, while it sends its stops and exits."""
    return _ok_unless(runner_of(request).failure)


@router.get("/readyz")
async def readiness(request: Request) -> dict[str, str]:
    """Also fails while the ledger cannot be written, and while shutting down.

    An adapter's fault leaves the rest working, so it is only counted. `/v1/daemon` says what it is.
    """
    runner = runner_of(request)
    unwritable = runner.ledger.failure and "the ledger cannot be written"
    ready = _ok_unless(runner.failure or unwritable or (runner.stopping and "stopping") or None)
    if faults := runner.adapters.faults():
        return {"status": "degraded", "detail": f"channels or sources at fault: {len(faults)}"}
    return ready


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    if access_of(request).protect_metrics:
        admit(request, Scope.READ)
    return Response(await request.app.state.scraper.scrape(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _ok_unless(fault: str | None) -> dict[str, str]:
    if fault:
        raise HTTPException(503, fault)
    return {"status": "ok"}
