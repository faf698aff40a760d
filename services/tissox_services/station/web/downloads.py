"""A case's report and tables, made by a process of its own so that the board never waits."""

import asyncio
import contextlib
import logging
import sys
from asyncio.subprocess import PIPE, Process
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from tissox_services.runtime.processes import BAD_INPUT
from tissox_services.station import export
from tissox_services.station.archive.access_log import AccessLog
from tissox_services.station.archive.database import Database
from tissox_services.station.archive.reader import ArchivedCase
from tissox_services.station.web.answers import from_archive, parse_query
from tissox_services.station.web.login import USER, require_clinician
from tissox_services.station.web.patient import CASE_PATH
from tissox_services.web.downloads import REPORT, download_headers, send_piece
from tissox_services.web.guard import cut_off

_MOST_AT_ONCE = 4

log = logging.getLogger(__name__)


class _Zone(Struct):
    utc_offset_min: Annotated[int, Meta(ge=-999, le=999)] = 0


class DownloadRoutes:
    def __init__(self, database: Database, database_url: str, access_log: AccessLog) -> None:
        self._database, self._url, self._access_log = database, database_url, access_log
        self._turns = asyncio.Semaphore(_MOST_AT_ONCE)

    def routes(self) -> list[web.RouteDef]:
        names = r"report\.html|readings\.csv|events\.csv|alarms\.csv"
        return [web.get(f"{CASE_PATH}/{{name:{names}}}", self._download, allow_head=False)]

    async def _download(self, request: web.Request) -> web.StreamResponse:
        device, case, name = (request.match_info[part] for part in ("device", "case", "name"))
        is_report, zone = name == REPORT, parse_query(request, _Zone)
        actor = request[USER].actor if is_report else require_clinician(request)
        await from_archive(ArchivedCase, self._database, device, case)
        self._access_log.note(actor, "view" if is_report else "export", device, case, name)
        headers = download_headers(case, name)
        job = export.ExportJob(self._url, device, case, name, zone.utc_offset_min)
        async with self._turns:
            worker = await asyncio.create_subprocess_exec(
                sys.executable, "-Pm", export.__name__, stdin=PIPE, stdout=PIPE, stderr=PIPE
            )
            try:
                return await _relay(request, web.StreamResponse(headers=headers), worker, job)
            finally:
                with contextlib.suppress(ProcessLookupError):
                    worker.kill()
                await worker.communicate()


async def _relay(
    request: web.Request, response: web.StreamResponse, worker: Process, job: export.ExportJob
) -> web.StreamResponse:
    assert worker.stdin is not None
    assert worker.stdout is not None
    worker.stdin.write(msgspec.json.encode(job))  # not as arguments: the URL may hold a password
    worker.stdin.close()
    try:
        while piece := await worker.stdout.read(1 << 16):
            await send_piece(request, response, piece)
    except OSError:  # the browser has gone, or has stopped reading
        cut_off(request)
        return response
    _, errors = await worker.communicate()
    last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
    if worker.returncode and response.prepared:
        cut_off(request)
    elif worker.returncode == BAD_INPUT:
        raise web.HTTPNotFound(text=last_line)
    elif worker.returncode:
        log.warning("cannot make %s of %s: %s", job.name, job.case, last_line)
        raise web.HTTPInternalServerError(text="It can't be made. The station's log says why.")
    return response
