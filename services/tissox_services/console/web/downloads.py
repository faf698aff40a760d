"""The list of cases, their reports and their exports, streamed from the worker."""

import logging
import re
from contextlib import aclosing

from aiohttp import web

from tissox.errors import InputError
from tissox_services.console.web.archive import Archive
from tissox_services.web.downloads import CONTENT_TYPES, download_headers, send_piece
from tissox_services.web.guard import cut_off

_UNREADABLE = "The box could not read it. Try again. Its log says why."

log = logging.getLogger(__name__)


class Downloads:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/cases", self._list, allow_head=False),
            web.get("/cases/{case:[0-9A-Z]{1,32}}/{name}", self._file, allow_head=False),
        ]

    async def _list(self, request: web.Request) -> web.StreamResponse:
        return await self._send(request, {"Content-Type": "application/json"}, "cases.json")

    async def _file(self, request: web.Request) -> web.StreamResponse:
        case_id, name = request.match_info["case"], request.match_info["name"]
        offset_min = request.query.get("utc_offset_min", "0")
        start_unix_s = request.query.get("start_unix_s", "")
        if name not in CONTENT_TYPES:
            raise web.HTTPNotFound(text=f"A case has {', '.join(CONTENT_TYPES)}.")
        if not re.fullmatch(r"-?[0-9]{1,3}", offset_min):
            raise web.HTTPBadRequest(text="utc_offset_min is a whole number of minutes.")
        if not re.fullmatch(r"[0-9]{0,10}", start_unix_s):
            raise web.HTTPBadRequest(text="start_unix_s is a whole number of seconds.")
        headers = download_headers(case_id, name)
        return await self._send(request, headers, name, case_id, offset_min, start_unix_s)

    async def _send(
        self, request: web.Request, headers: dict[str, str], *job: str
    ) -> web.StreamResponse:
        response = web.StreamResponse(headers=headers)
        try:
            async with aclosing(self._archive.read(*job)) as pieces:
                async for piece in pieces:
                    await send_piece(request, response, piece)
        except (InputError, OSError) as error:
            if response.prepared:
                cut_off(request)
            elif isinstance(error, InputError):
                raise web.HTTPNotFound(text=str(error)) from None
            else:
                log.warning("cannot make %s: %s", job[0], error)
                raise web.HTTPInternalServerError(text=_UNREADABLE) from None
        return response
