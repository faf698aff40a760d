"""Sends a case's report, tables and other long answers."""

import asyncio

from aiohttp import web

REPORT = "report.html"
CONTENT_TYPES = {
    REPORT: "text/html; charset=utf-8",
    "readings.csv": "text/csv; charset=utf-8",
    "events.csv": "text/csv; charset=utf-8",
    "alarms.csv": "text/csv; charset=utf-8",
    "case.zip": "application/zip",
}

_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_STUCK_AFTER_S = 30.0


def download_headers(case_id: str, name: str) -> dict[str, str]:
    """A browser shows the report, and saves any other file."""
    manner = "inline" if name == REPORT else "attachment"
    return {
        "Content-Type": CONTENT_TYPES[name],
        "Content-Disposition": f'{manner}; filename="{case_id}-{name}"',
        "Content-Security-Policy": _REPORT_POLICY,
    }


async def send_piece(request: web.Request, response: web.StreamResponse, piece: bytes) -> None:
    """Raises OSError if the client has gone, or has stopped reading."""
    await response.prepare(request)
    await asyncio.wait_for(response.write(piece), _STUCK_AFTER_S)
