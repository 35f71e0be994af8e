"""The console's addresses: the page's files, its feed, its commands, and accepting advice."""

from pathlib import Path

from starlette.requests import ClientDisconnect, Request
from starlette.responses import (
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
    StreamingResponse,
)
from starlette.types import Receive, Scope, Send

from ats_protocol.commands import MAX_COMMAND_BYTES
from ats_services.console.feed import Feed
from ats_services.console.follower import ConsoleFollower
from ats_services.following.access import Access, Refused, cookie_name

MAX_VIEWERS = 32
STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


class Site:
    """An ASGI application. Every request passes the same check first."""

    def __init__(self, follower: ConsoleFollower, feed: Feed, access: Access) -> None:
        self._follower, self._feed, self._access = follower, feed, access
        self._files = {
            f"/{path.name}": (path.read_bytes(), MEDIA_TYPES[path.suffix])
            for path in STATIC.iterdir()
            if path.suffix in MEDIA_TYPES
        }
        self._files["/"] = self._files["/index.html"]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            self._access.admit(request)
            response = await self._answer(request, scope["path"])
        except Refused as refusal:
            response = PlainTextResponse(str(refusal), refusal.status)
        except ClientDisconnect:
            return
        response.headers.update(HEADERS)
        await response(scope, receive, send)

    async def _answer(self, request: Request, path: str) -> Response:
        if (request.method, path) == ("POST", "/command"):
            self._access.admit_command(request)
            return JSONResponse({"id": self._follower.send(await _body_of(request))}, 202)
        if (request.method, path) == ("POST", "/accept"):
            self._access.admit_command(request)
            return JSONResponse({"ids": self._follower.accept(await _body_of(request))}, 202)
        if request.method != "GET":
            raise Refused(405, "only /command and /accept take anything but GET, and that is POST")
        if path == "/" and self._access.is_token(token := request.query_params.get("token", "")):
            response = RedirectResponse("./", 303)  # takes the token out of the address bar
            response.set_cookie(cookie_name(request), token, httponly=True, samesite="lax")
            return response
        if path == "/feed":
            if self._follower.viewers >= MAX_VIEWERS:
                raise Refused(503, f"a console serves at most {MAX_VIEWERS} pages at once")
            return StreamingResponse(self._feed.frames(), media_type="text/event-stream")
        if path not in self._files:
            raise Refused(404, "there is no such page")
        content, media_type = self._files[path]
        return Response(content, media_type=media_type)


async def _body_of(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_COMMAND_BYTES:
            raise Refused(413, f"a command may have at most {MAX_COMMAND_BYTES} bytes")
    return body
