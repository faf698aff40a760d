"""A patient through dsp, the recorder and the console's server to pages, at the test's pace."""

from contextlib import ExitStack, contextmanager

from playwright.sync_api import expect

from tests.support.browser import tab
from tests.support.cases import Recorded
from tests.support.console import config_on, serving
from tests.support.dsp_bench import factory_calibrations
from tests.support.screen import Screen
from tissox_drivers.simulator.patient import Patient
from tissox_proto.messages.command import Command, Outcome
from tissox_services.web.scene import Scene


class Ambulance:
    def __init__(self, folder, scenario):
        self.box, self.patient = Recorded(folder), Patient(scenario)
        self.screens, self.scene = [], Scene("box", self.box.now.boot)
        self.server = None
        self.answers = True  # if not, dsp obeys but its answer is lost
        self.shutdowns = self._shown = 0
        self.box.state.calibrations = factory_calibrations(self.patient.probes)

    def drive(self, seconds, off=()):
        """The probes whose names begin as `off` says are off the skin."""
        now_s = int(self.box.now.monotonic_s)
        self.box.play(self.patient, now_s, now_s + seconds, off)
        for record in self.box.records[self._shown :]:
            self.scene.take(record)
        self._shown = len(self.box.records)
        self.scene.take(self.box.work.active_alarms(self.box.now))
        self.refresh()

    def refresh(self):
        for screen in self.screens:
            screen.refresh(self.box.now.monotonic_s)

    def obey(self, request):
        if not isinstance(request, Command):
            self.shutdowns += 1
            return Outcome(True, "Shutting down")
        outcome = self.box.work.on_command(request, self.box.now)
        return outcome if self.answers else None


@contextmanager
def on_call(browser, folder, *sizes, scenario="stroke", **console):
    ambulance, config = Ambulance(folder, scenario), config_on(folder, **console)
    with ExitStack() as stack:
        server = ambulance.server = stack.enter_context(serving(config, ambulance.obey))
        pages = [stack.enter_context(tab(browser, size, timezone_id="UTC")) for size in sizes]
        ambulance.screens = [Screen(page, config, ambulance.scene, server.box, 0) for page in pages]
        ambulance.refresh()
        yield ambulance, *pages


def tap(page, button, answer):
    page.click(button)
    expect(page.locator("#answer")).to_contain_text(answer)


def confirm(page, answer):
    expect(page.locator("#yes")).to_be_disabled()
    page.clock.run_for(800)
    tap(page, "#yes", answer)


@contextmanager
def report_of(page):
    with page.expect_popup() as opened:
        page.click("#report")
    with opened.value as report:
        expect(report.locator("footer")).to_be_visible()
        yield report
