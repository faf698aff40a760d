"""JSON answers, and reading the archive without holding up the event loop."""

import asyncio
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import msgspec
from aiohttp import web

from tissox_services.station.archive.database import ArchiveUnavailableError
from tissox_services.station.archive.reader import NoSuchCaseError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Query = TypeVar("_Query")


def json_answer(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")


def parse_query(request: web.Request, kind: type[_Query]) -> _Query:
    """An empty parameter counts as none. A misspelt one is refused, or it would widen a search."""
    given = {name: value for name, value in request.query.items() if value}
    try:
        if not all(value.isprintable() for value in given.values()):
            raise msgspec.ValidationError("A parameter holds a control character.")
        return msgspec.convert(given, kind, strict=False)
    except msgspec.ValidationError as error:
        names = ", ".join(field.encode_name for field in msgspec.structs.fields(kind))  # type: ignore[arg-type]
        raise web.HTTPBadRequest(text=f"{error}. The parameters are: {names}.") from None


async def from_archive(
    work: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
) -> _Result:
    try:
        return await asyncio.to_thread(work, *args, **kwargs)
    except NoSuchCaseError as error:
        raise web.HTTPNotFound(text=str(error)) from None
    except ArchiveUnavailableError:
        raise web.HTTPServiceUnavailable(text="The archive is not available. Try again.") from None
