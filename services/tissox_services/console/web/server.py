"""The web thread, as the service's loop sees it. No call here waits for that thread or fails."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable

from tissox_proto.config.model import Config
from tissox_proto.errors import SetupError
from tissox_proto.messages.alarm import Alarms
from tissox_proto.messages.dsp import CaseMeta, Record, Waveforms
from tissox_services.console.web.box_link import BoxLink
from tissox_services.runtime import clock
from tissox_services.web.scene import Scene

_RETRY_S = 2.0

log = logging.getLogger(__name__)


class WebServer:
    def __init__(self, config: Config, wake: Callable[[], None]) -> None:
        """`wake` is called, from the web thread, when `box` has a request."""
        self.problem = ""
        self.box = BoxLink(wake)
        self._config = config
        self._scene = Scene(config.device, clock.boot())
        self._changed: Callable[[], None] = lambda: None
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)
        self._thread.start()

    def show(self, message: Record | Waveforms | CaseMeta | Alarms) -> None:
        self._soon(lambda: self._take(message))

    def heard_dsp(self, monotonic_s: float) -> None:
        self._scene.dsp_heard_s = monotonic_s

    def close(self) -> None:
        self._soon(self._closing.set)
        self._thread.join(timeout=3)

    def _soon(self, call: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # the thread has ended, and `problem` says why
            self._loop.call_soon_threadsafe(call)

    def _take(self, message: Record | Waveforms | CaseMeta | Alarms) -> None:
        self._scene.take(message)
        self._changed()

    def _run(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._serve())
        except Exception:
            log.exception("the web server has failed")
            self.problem = "The page has failed. Restart the box when you can."

    async def _serve(self) -> None:
        # Here, so that the panel neither waits for aiohttp nor depends on it.
        from tissox_services.console.web.site import ConsoleSite

        site = ConsoleSite(self._config, self._scene, self.box)
        self._changed = site.changed
        while not self._closing.is_set():
            try:
                async with site.listening():
                    self.problem = ""
                    await self._closing.wait()
            except (OSError, SetupError) as error:
                if not self.problem:
                    log.warning("%s", self._explain(error))
                self.problem = self._explain(error)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._closing.wait(), _RETRY_S)

    def _explain(self, error: OSError | SetupError) -> str:
        if isinstance(error, SetupError) or error.filename:
            return f"The page is not served: {error}."
        place = f"{self._config.console.host}, port {self._config.console.port}"
        cure = "Check [console] in the config."
        return f"The page can't be served on {place} ({error.strerror}). {cure}"
