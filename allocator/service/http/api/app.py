"""Puts the routes together, and gives every refusal one shape."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from allocator.service.engine.runner import Runner
from allocator.service.http.api import campaigns, conversions, daemon, health, spend
from allocator.service.http.api.access import Access
from allocator.service.http.api.fast_path import FastPath
from allocator.service.http.api.refusals import REFUSALS, refuse
from allocator.service.http.api.requests import BODY_SCHEMAS, PROBLEMS
from allocator.service.http.dashboard import add_dashboard
from allocator.service.telemetry.scrape import Scraper


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        description = super().openapi()
        components = description["components"]
        components["schemas"].update(BODY_SCHEMAS)
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return description


def create_app(runner: Runner, access: Access, reload: daemon.Reload | None = None) -> FastAPI:
    # No /docs page: FastAPI's own loads its scripts from the internet.
    app = _App(
        title="allocator",
        version=version("balgreedy-allocator"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        # A traced URL could carry a postback's token.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.runner, app.state.access, app.state.scraper = runner, access, Scraper(runner)
    app.state.reload = reload
    app.include_router(conversions.router, prefix="/v1", responses=PROBLEMS)
    app.include_router(spend.router, prefix="/v1", responses=PROBLEMS)
    app.include_router(campaigns.router, prefix="/v1", responses=PROBLEMS)
    app.include_router(daemon.router, prefix="/v1", responses=PROBLEMS)
    app.include_router(health.router, responses={code: PROBLEMS[code] for code in (401, 403, 503)})
    add_dashboard(app, runner)
    for kind in REFUSALS:
        app.add_exception_handler(kind, refuse)
    app.add_middleware(FastPath)
    return app
