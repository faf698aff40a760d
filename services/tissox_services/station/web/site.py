"""The web application: who may ask, the pages, and every route."""

import contextlib
import ssl
import time
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from tissox_proto.client.credentials import systemd_credential
from tissox_proto.config.station import StationConfig
from tissox_proto.errors import SetupError
from tissox_services.station.accounts import Accounts
from tissox_services.station.fleet import BoxHealth, fleet_health, metrics_text
from tissox_services.station.parts import StationParts
from tissox_services.station.web.answers import json_answer
from tissox_services.station.web.board import BoardRoutes
from tissox_services.station.web.cases import CaseRoutes
from tissox_services.station.web.downloads import DownloadRoutes
from tissox_services.station.web.login import Logins
from tissox_services.station.web.patient import PatientRoutes
from tissox_services.web.connections import listening
from tissox_services.web.files import StaticFiles
from tissox_services.web.guard import KnownHosts, guarded_application

_PAGES = "patient|cases|fleet|login"
_OPEN_ROUTES = ("page", "other_page", "file", "login")  # they hold nothing of a patient


class StationSite:
    def __init__(self, config: StationConfig, accounts: Accounts, parts: StationParts) -> None:
        self._config, self._parts = config, parts
        self._tls = _tls_context(config)
        if config.needs_login and not (config.proxies or accounts.all()):
            raise SetupError(
                "a station that other machines can reach needs a login: "
                "run `tissox station add-user NAME`, or set `proxies` under [station]"
            )
        self._files = StaticFiles(Path(__file__).parent / "static")
        self._logins = logins = Logins(config, accounts, parts.access_log)
        self._board = BoardRoutes(parts.ward, logins, parts.access_log, parts.archive_problem)
        self._patients = PatientRoutes(parts.database, parts.ward, logins, parts.access_log)

    def wake(self) -> None:
        """Call it when the ward has changed."""
        self._board.streams.wake()
        self._patients.streams.wake()

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        host, port = self._config.host, self._config.port
        server = listening(self._application(), _OPEN_ROUTES, host, port, self._tls)
        async with contextlib.AsyncExitStack() as stack:
            try:
                await stack.enter_async_context(server)
            except OSError as error:
                raise SetupError(
                    f"cannot listen on {host}, port {port} ({error.strerror}): give another --port"
                ) from None
            yield

    def _application(self) -> web.Application:
        config, parts = self._config, self._parts
        hosts = KnownHosts(config.names, not config.needs_login, "station.names")
        schemes = ["https" if self._tls or config.needs_login else "http"]
        application = guarded_application(hosts, self._logins.authorise, _OPEN_ROUTES, schemes)
        cases = CaseRoutes(parts.database, parts.access_log, parts.upkeep.refresh_patients)
        downloads = DownloadRoutes(parts.database, parts.database_url, parts.access_log)
        for part in (self._files, self._logins, self._board, self._patients, cases, downloads):
            application.add_routes(part.routes())
        application.router.add_get(f"/{{page:{_PAGES}}}", self._page, name="other_page")
        application.router.add_get("/api/fleet", self._fleet)
        application.router.add_get("/metrics", self._metrics)
        return application

    async def _page(self, request: web.Request) -> web.Response:
        return self._files.response(f"{request.match_info['page']}.html")

    async def _fleet(self, _: web.Request) -> web.Response:
        return json_answer(self._health())

    async def _metrics(self, _: web.Request) -> web.Response:
        parts = self._parts
        up = {"broker": not parts.broker_problem(), "archive": not parts.archive_problem()}
        up |= {name: feed.problem is None for name, feed in parts.feeds.items()}
        rejected = {name: feed.rejected for name, feed in parts.feeds.items()}
        text = metrics_text(self._health(), parts.upkeep.cases_by_state, up, rejected)
        return web.Response(
            body=text, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        )

    def _health(self) -> list[BoxHealth]:
        return fleet_health(self._parts.ward, self._parts.upkeep, time.monotonic(), time.time())


def _tls_context(config: StationConfig) -> ssl.SSLContext | None:
    if config.certificate_file is None:
        if config.is_local:
            return None
        raise SetupError(
            f"on {config.host} the station would send patients' data unencrypted: "
            "set `certificate_file` and `key_file` under [station]"
        )
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    key_file = config.key_file or systemd_credential("https-key")
    try:  # with no password given, OpenSSL would ask on the terminal
        context.load_cert_chain(config.certificate_file, key_file, password="")
    except OSError:
        raise SetupError(
            f"cannot use {config.certificate_file} with the key {key_file or 'in it'}: "
            "`certificate_file` and `key_file` must be a readable PEM pair with no passphrase"
        ) from None
    return context
