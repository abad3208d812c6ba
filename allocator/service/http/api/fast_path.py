"""Takes the busiest route straight to its handler.

FastAPI's routing, dependency and serialising layers cost more than counting a conversion does.
The route stays registered there too, for the description and for the other methods' 405.
"""

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from allocator.service.http.api.conversions import post_conversions
from allocator.service.http.api.refusals import REFUSALS, refuse


class FastPath:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != "/v1/conversions" or scope.get("method") != "POST":
            await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        try:
            response = await post_conversions(request)
        except REFUSALS as error:
            response = await refuse(request, error)
        await response(scope, receive, send)
