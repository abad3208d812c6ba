"""Routes about the daemon as a whole."""

from collections.abc import Awaitable, Callable
from typing import TypeAlias

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from allocator.core.errors import ConflictError
from allocator.service.http.api.access import Scope
from allocator.service.http.api.requests import admit, described


class DaemonStatus(BaseModel):
    notices: list[str] = Field(description="What an operator should know, a sentence each.")


class Reloaded(BaseModel):
    changes: list[str]
    needs_restart: list[str] = Field(description="Edited settings that are not yet in force.")


Reload: TypeAlias = Callable[[], Awaitable[Reloaded]]

router = APIRouter(tags=["operations"])


@router.get("/daemon", openapi_extra=described(Scope.READ))
async def get_daemon(request: Request) -> DaemonStatus:
    """It answers even while the database is away."""
    runner, _ = admit(request, Scope.READ)
    return DaemonStatus(notices=runner.notices())


@router.post("/reload", openapi_extra=described(Scope.OPERATE))
async def reload_config(request: Request) -> Reloaded:
    """Read the daemon's config file again, as SIGHUP does. A bad file changes nothing."""
    admit(request, Scope.OPERATE)
    reload: Reload | None = request.app.state.reload
    if reload is None:
        raise ConflictError("this daemon was not started from a config file")
    return await reload()
