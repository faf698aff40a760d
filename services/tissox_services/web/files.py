"""Serves a page's own files together with the shared ones, all under /static/."""

from pathlib import Path

from aiohttp import web

_SHARED = Path(__file__).parent / "static"
_HEAD, _HEAD_MARK = Path(__file__).parent / "head.html", b"<!-- include head.html -->\n"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class StaticFiles:
    def __init__(self, own_folder: Path) -> None:
        paths = (*_SHARED.iterdir(), *own_folder.iterdir())
        self._paths = {path.name: path for path in paths if path.suffix in _TYPES}

    def routes(self) -> list[web.RouteDef]:
        """They are named "page" (index.html) and "file"."""
        return [
            web.get("/", self._serve, name="page"),
            web.get("/static/{name}", self._serve, name="file"),
        ]

    def response(self, name: str) -> web.Response:
        if (path := self._paths.get(name)) is None:
            raise web.HTTPNotFound
        body = path.read_bytes()
        if path.suffix == ".html":
            body = body.replace(_HEAD_MARK, _HEAD.read_bytes())
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8")

    async def _serve(self, request: web.Request) -> web.Response:
        return self.response(request.match_info.get("name", "index.html"))
