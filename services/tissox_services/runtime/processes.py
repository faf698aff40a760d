"""Child processes that are restarted when they die, and never outlive their parent."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

from tissox_services.runtime import lifeline

BAD_INPUT = 2  # the exit code

_FIRST_DELAY_S = 0.25
_LONGEST_DELAY_S = 5.0
_STABLE_AFTER_S = 5.0

log = logging.getLogger(__name__)


@dataclass
class _Child:
    command: Sequence[str]
    after_death: Callable[[], None]
    may_finish: bool
    process: subprocess.Popen[bytes] | None = None
    start_s: float = 0.0  # when it started, or is to start
    delay_s: float = 0.0


class Processes:
    def __init__(self) -> None:
        self.refused = False  # one of them met bad input, and has said so
        self._children: dict[str, _Child] = {}
        self._lifeline = os.pipe()
        self.environment = os.environ | {
            lifeline.PIPE_VARIABLE: str(self._lifeline[0]),
            lifeline.SESSION_VARIABLE: os.urandom(8).hex(),
        }
        said, self._say = os.pipe()
        self._relay = threading.Thread(target=_relay, args=(said,), daemon=True)
        self._relay.start()

    def add(
        self,
        name: str,
        command: Sequence[str],
        after_death: Callable[[], None] = lambda: None,
        may_finish: bool = False,
    ) -> None:
        """`after_death` is called once it has crashed or been killed, before any restart.

        One that `may_finish` is not restarted after exit code 0.
        """
        self._children[name] = _Child(command, after_death, may_finish)

    def has_finished(self, name: str) -> bool:
        child = self._children[name]
        return child.may_finish and child.process is not None and child.process.returncode == 0

    def poll(self, now_s: float, curable: Container[str] = ()) -> None:
        """Starts what is due. Of those that meet bad input, only the `curable` are restarted."""
        for name, child in self._children.items():
            if child.process is None and now_s >= child.start_s:
                child.process, child.start_s = self._spawn(child.command), now_s
            elif child.process is not None and (code := child.process.poll()) is not None:
                if self.has_finished(name):
                    continue
                if code == BAD_INPUT and name not in curable:
                    self.refused = True
                    continue
                if code:
                    child.after_death()
                stable = now_s - child.start_s > _STABLE_AFTER_S
                longer_s = min(max(2 * child.delay_s, _FIRST_DELAY_S), _LONGEST_DELAY_S)
                child.delay_s = _FIRST_DELAY_S if stable else longer_s
                child.process, child.start_s = None, now_s + child.delay_s
                how = f"died of {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
                log.warning("%s %s: restarting it", name, how)

    def age_s(self, name: str, now_s: float) -> float:
        child = self._children[name]
        return 0.0 if child.process is None else now_s - child.start_s

    def kill(self, name: str) -> None:
        """It is restarted as after any other death."""
        if (process := self._children[name].process) is not None:
            process.kill()

    def stop(self, *names: str) -> None:
        children = [self._children.pop(name) for name in names if name in self._children]
        running = [(child, child.process) for child in children if child.process is not None]
        for _, process in running:
            process.terminate()
        for child, process in running:
            try:
                process.wait(lifeline.STOP_WITHIN_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            if process.returncode not in (0, BAD_INPUT):
                child.after_death()

    def close(self) -> None:
        self.stop(*self._children)
        for pipe in (*self._lifeline, self._say):
            os.close(pipe)
        self._relay.join(1.0)

    def _spawn(self, command: Sequence[str]) -> subprocess.Popen[bytes]:
        # In its own session, Ctrl-C reaches only the parent, which stops the children in order.
        return subprocess.Popen(
            command,
            env=self.environment,
            pass_fds=self._lifeline[:1],
            stdout=self._say,
            stderr=self._say,
            start_new_session=True,
        )


def _relay(pipe: int) -> None:
    """Through `sys.stderr`, so that a live table can print the lines above itself."""
    with os.fdopen(pipe, errors="replace") as lines:
        for line in lines:
            sys.stderr.write(line)
