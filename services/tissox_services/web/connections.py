"""Listens for a bounded number of connections, so that idle ones can't use up the files."""

import asyncio
import contextlib
import logging
import os
import resource
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable
from ssl import SSLContext

from aiohttp import web
from aiohttp.typedefs import Handler

MOST_CONNECTIONS = 256
_BACKLOG = 128  # as many may be accepted at once, before any is dropped


@contextlib.asynccontextmanager
async def listening(
    application: web.Application,
    open_routes: Iterable[str],
    host: str,
    port: int,
    tls: SSLContext | None = None,
) -> AsyncIterator[None]:
    """Serves a guarded application.

    At the limit a newcomer is let in, and the address with the most connections loses its oldest.
    One that is being given a private answer is never dropped.
    """
    most = min(MOST_CONNECTIONS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 4)
    open_routes = frozenset(open_routes)
    authorised: set[object] = set()

    @web.middleware
    async def protect(request: web.Request, handler: Handler) -> web.StreamResponse:
        """It comes after the guard, which has refused a stranger by now."""
        if request.match_info.route.name not in open_routes:
            authorised.add(request.protocol)
        try:
            return await handler(request)
        finally:
            authorised.discard(request.protocol)

    def accept() -> asyncio.Protocol:
        assert runner.server is not None
        _make_room(runner.server.connections, authorised, most)
        return runner.server()

    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    application.middlewares.append(protect)
    runner = web.AppRunner(
        application,
        access_log=None,
        handler_cancellation=True,
        keepalive_timeout=15,
        shutdown_timeout=0.1,
    )
    await runner.setup()
    try:
        with contextlib.closing(await _bind(accept, host, port, tls)):
            yield
    finally:
        await runner.cleanup()


async def _bind(
    accept: Callable[[], asyncio.Protocol], host: str, port: int, tls: SSLContext | None
) -> asyncio.Server:
    """An OSError's `strerror` is the bare cause, without the address that asyncio adds."""
    loop = asyncio.get_running_loop()
    try:
        return await loop.create_server(accept, host, port, ssl=tls, backlog=_BACKLOG)
    except OSError as error:
        number = error.errno or 0  # negative for a name that can't be looked up
        error.strerror = os.strerror(number) if number > 0 else error.strerror or str(error)
        raise


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs a malformed request with its bytes, which may hold a cookie or a password."""
    kind = record.exc_info[0] if record.exc_info else None
    return kind is None or kind.__module__ != "aiohttp.http_exceptions"


def _make_room(
    connections: Iterable[web.RequestHandler], authorised: set[object], most: int
) -> None:
    addresses = {  # the oldest first
        each.transport: (each.transport.get_extra_info("peername") or ("",))[0]
        for each in connections
        if each not in authorised and each.transport and not each.transport.is_closing()
    }
    while addresses and len(addresses) + len(authorised) >= most:
        ((greediest, _),) = Counter(addresses.values()).most_common(1)
        oldest = next(each for each, address in addresses.items() if address == greediest)
        del addresses[oldest]
        oldest.abort()
