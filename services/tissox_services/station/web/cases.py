"""The archive's routes: search, a case's payloads, its link to a patient, and who has seen it."""

import asyncio
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

from aiohttp import web
from msgspec import Meta, Struct

from tissox_services.station.archive import catalogue
from tissox_services.station.archive.access_log import AccessLog, entries_of
from tissox_services.station.archive.catalogue import CaseQuery, LinkChangedError
from tissox_services.station.archive.database import ArchiveUnavailableError, Database
from tissox_services.station.archive.packing import unpack
from tissox_services.station.archive.places import rejections_of
from tissox_services.station.archive.reader import LARGEST_NUMBER, ArchivedCase
from tissox_services.station.archive.writer import KINDS_BY_STREAM, MessageKind
from tissox_services.station.web.answers import from_archive, json_answer, parse_query
from tissox_services.station.web.login import USER, require_clinician
from tissox_services.station.web.patient import CASE_PATH
from tissox_services.web.downloads import send_piece
from tissox_services.web.guard import cut_off, json_body

_Seq = Annotated[int, Meta(ge=0)]
_RecordNumber = Annotated[str, Meta(max_length=64)]


class _SeqRange(Struct, forbid_unknown_fields=True):
    first_seq: _Seq = 0
    last_seq: _Seq = LARGEST_NUMBER


class _NewLink(Struct, forbid_unknown_fields=True):
    patient: _RecordNumber | None
    was: _RecordNumber | None = None


class CaseRoutes:
    def __init__(
        self, database: Database, access_log: AccessLog, after_link: Callable[[], None]
    ) -> None:
        self._database, self._access_log, self._after_link = database, access_log, after_link

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/cases", self._search),
            web.get(f"{CASE_PATH}/readings", self._readings, allow_head=False),
            *(
                web.get(f"{CASE_PATH}/{stream}", partial(self._messages, stream, kind))
                for stream, kind in KINDS_BY_STREAM.items()
            ),
            web.get(f"{CASE_PATH}/access", self._accesses),
            web.get(f"{CASE_PATH}/rejections", self._rejections),
            web.post(f"{CASE_PATH}/patient", self._link),
        ]

    async def _search(self, request: web.Request) -> web.Response:
        query = parse_query(request, CaseQuery)
        self._access_log.note(request[USER].actor, "search", detail=request.query_string)
        return json_answer(await from_archive(catalogue.search, self._database, query))

    async def _open(self, request: web.Request, what: str) -> ArchivedCase:
        actor = require_clinician(request)
        device, name = request.match_info["device"], request.match_info["case"]
        case = await from_archive(ArchivedCase, self._database, device, name)
        self._access_log.note(actor, "export", device, name, what)
        return case

    async def _readings(self, request: web.Request) -> web.StreamResponse:
        wanted = parse_query(request, _SeqRange)
        case = await self._open(request, "readings")
        pieces = _json_list(
            case, *(min(s, LARGEST_NUMBER) for s in (wanted.first_seq, wanted.last_seq))
        )
        piece = await from_archive(next, pieces)
        response = web.StreamResponse(headers={"Content-Type": "application/json"})
        try:
            while piece:
                await send_piece(request, response, piece)
                piece = await asyncio.to_thread(next, pieces, b"")
        except (OSError, ArchiveUnavailableError):
            cut_off(request)
        return response

    async def _messages(self, stream: str, kind: MessageKind, request: web.Request) -> web.Response:
        payloads = await from_archive((await self._open(request, stream)).payloads, kind)
        return web.Response(text=f"[{','.join(payloads)}]", content_type="application/json")

    async def _accesses(self, request: web.Request) -> web.Response:
        require_clinician(request)
        await from_archive(self._access_log.flush)
        device, case = request.match_info["device"], request.match_info["case"]
        return json_answer(await from_archive(entries_of, self._database, device, case))

    async def _rejections(self, request: web.Request) -> web.Response:
        case = await self._open(request, "rejections")
        return json_answer(await from_archive(rejections_of, self._database, case.device, case.id))

    async def _link(self, request: web.Request) -> web.Response:
        actor, link = require_clinician(request), await json_body(request, _NewLink)
        patient = (link.patient or "").strip() or None
        if not f"{patient}{link.was}".isprintable():
            raise web.HTTPBadRequest(text="A record number has no control characters.")
        device, case = request.match_info["device"], request.match_info["case"]
        await from_archive(ArchivedCase, self._database, device, case)
        try:
            await from_archive(
                catalogue.link_patient, self._database, actor, device, case, patient, link.was
            )
        except LinkChangedError:
            raise web.HTTPConflict(text="Someone has changed the link. Look at it again.") from None
        await from_archive(self._after_link)
        return web.Response(text=f"Linked to {patient}" if patient else "Not linked any more")


def _json_list(case: ArchivedCase, first_seq: int, last_seq: int) -> Iterator[bytes]:
    opening = "["
    for page in case.pages(first_seq, last_seq):
        yield (opening + ",".join(map(unpack, page))).encode()
        opening = ","
    yield b"[]" if opening == "[" else b"]"
