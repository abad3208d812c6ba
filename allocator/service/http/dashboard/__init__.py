"""The dashboard: a page at `/`, and under `/dashboard` the routes that only that page calls.

The session cookie is good for these routes alone. `/v1` takes nothing but a bearer token, so it
has no cross-site requests to fear and pays nothing for the dashboard.
"""

from fastapi import APIRouter, FastAPI

from allocator.service.engine.runner import Runner
from allocator.service.http.dashboard import actions, editing, files, overview, reports, session
from allocator.service.http.dashboard.history import Histories


def add_dashboard(app: FastAPI, runner: Runner) -> None:
    app.state.histories = Histories(runner.ledger)
    private = APIRouter(prefix="/dashboard", dependencies=[session.GUARD])
    for module in (session, overview, reports, actions, editing):
        private.include_router(module.router)
    app.include_router(private, include_in_schema=False)
    app.include_router(files.router, include_in_schema=False)
