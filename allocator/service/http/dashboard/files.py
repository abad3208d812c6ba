"""The page and what it loads, all from the package itself."""

from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # Ask every time, so that an upgrade never meets yesterday's script.
    "Cache-Control": "no-cache",
}
# Not `mimetypes`: on Windows that asks the registry, which may call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

router = APIRouter()


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    return await static_file(request, "index.html")


@router.get("/static/{name}")
async def static_file(request: Request, name: str) -> Response:
    if name not in _contents():
        raise HTTPException(404)
    content, tag = _contents()[name]
    headers = _HEADERS | {"ETag": tag}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_TYPES[PurePath(name).suffix])


@cache
def _contents() -> dict[str, tuple[bytes, str]]:
    chart = files("allocator") / "vendor" / "chart.umd.min.js"
    found = [chart, *(files(__package__) / "static").iterdir()]
    contents = {each.name: each.read_bytes() for each in found if each.name.endswith((*_TYPES,))}
    return {name: (data, f'"{sha256(data).hexdigest()[:16]}"') for name, data in contents.items()}
