"""The ward board in a real browser, fed through a real broker."""

import re
import signal
import threading
from contextlib import contextmanager
from datetime import UTC
from itertools import count

import pytest
from playwright.sync_api import expect

from tests.support.box import Box, alive
from tests.support.broker import Listener
from tests.support.browser import DESKTOP, PHONE, overrun, tab
from tests.support.cases import stroke_case
from tests.support.station import (
    alarm,
    event,
    eventually,
    meta,
    plain,
    publish,
    reading,
)
from tissox_services.reports.handover import render_report

MARKUP = "<img src=x onerror=alert(1)>"
# Whatever the page sends to the loudspeaker also goes to a meter.
LOUDNESS = """const connect = AudioNode.prototype.connect;
const meters = new Map();
AudioNode.prototype.connect = function (to) {
  if (!meters.has(to)) meters.set(to, new AnalyserNode(this.context, { fftSize: 32768 }));
  connect.call(this, meters.get(to));
  this.addEventListener("ended", () => (window.playing -= 1));
  window.playing += 1;
  return connect.call(this, to);
};
window.playing = 0;
window.loudness = () => Math.max(0, ...[...meters.values()].map((meter) => {
  const samples = new Float32Array(meter.fftSize);
  meter.getFloatTimeDomainData(samples);
  return Math.max(...samples);
}));"""
# A browser that is driven never blocks sound by itself.
BLOCKED = "AudioContext = class extends AudioContext { constructor() { super(); this.suspend() } }"
# Nor does it slow the timers of a hidden tab.
HIDDEN_FOR_LONG = "setInterval = () => 0;"
WAKE_LOCKS = "locks = []; navigator.wakeLock.request = async (kind) => locks.push(kind);"
FIRST_SOCKET_FAILS = """sockets = 0;
WebSocket = class extends WebSocket { constructor(url) { super(sockets++ ? url : `${url}-x`) } }"""
IS_DRAWN = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(Boolean)"


@pytest.fixture
def listener(station):
    with Listener(station.broker.port) as subscribed:
        station.wait_for_broker(subscribed)
        yield subscribed


@contextmanager
def in_background(send):
    stop = threading.Event()
    (sender := threading.Thread(target=send, args=(stop,))).start()
    try:
        yield
    finally:
        stop.set()
        sender.join()


def calm_boxes(listener, devices, every_s=1):
    def send(stop):
        for seq in count():
            for device in devices:
                publish(listener, "vitals", reading(seq, device))
            if stop.wait(every_s):
                return

    return in_background(send)


def playing(listener, records):
    """At once up to the first high alarm, then in real time, and the rest at once at the end."""

    def send(stop):
        pause_s = 0
        for record in records:
            own = [("meta", record.meta), *(("event", each) for each in record.events)]
            own += [(f"alarm/{each.id}", each) for each in record.alarms]
            for topic, message in [*own, ("vitals", record.reading)]:
                if message is not None:
                    publish(listener, topic, plain(message))
            pause_s |= any(each.active and each.priority == "high" for each in record.alarms)
            stop.wait(pause_s)
        publish(listener, "status", {"device": "tissox", "online": False, "state": "stopped"})

    return in_background(send)


def is_struck_out(tile):
    expect(tile.locator(".values b").first).to_have_css("text-decoration-line", "line-through")


def opened_by(link):
    """The second tab. The board, which alone sounds, must stay open."""
    board = link.page.url
    with link.page.expect_popup() as popup:
        link.click()
    assert link.page.url == board
    return popup.value


def sounds(page):
    eventually(lambda: page.evaluate("loudness()") > 0.3, "the alarm's sound")


def is_quiet(page):
    eventually(lambda: page.evaluate("playing") == 0, "the sound to stop")


def test_a_stroke_comes_first_and_sounds_and_the_reports_agree(
    tmp_path, station, listener, browser
):
    box = stroke_case(tmp_path, notes=())
    with tab(browser, DESKTOP, timezone_id="UTC") as page, calm_boxes(listener, ["a-1", "a-2"]):
        page.add_init_script(LOUDNESS)
        page.goto(f"{station.url}/?boxes=a-,tissox")
        tiles, own = page.locator("article"), page.locator("[data-device=tissox]")
        expect(tiles).to_have_count(2)
        page.locator("h1").click()
        with playing(listener, box.records):
            expect(tiles.first.locator(".band.high")).to_contain_text("brain saturation")
            expect(tiles.first.locator(".title")).to_have_text("tissoxSimulated")
            sounds(page)

            def acknowledged():  # the stroke may raise a second alarm meanwhile
                page.evaluate("document.querySelector('[data-action=acknowledge]')?.click()")
                return page.evaluate("playing") == 0

            eventually(acknowledged)
            assert {each["action"] for each in listener.payloads("command")} <= {"list_cases"}
        is_struck_out(own)

        eventually(lambda: station.states().get(("tissox", box.case.id)) == "complete")
        page = opened_by(own)
        expect(page.locator("#episodes")).to_contain_text("brain saturation")
        expect(page.locator("#events")).to_contain_text("Case started")
        page.goto(station.url + page.get_by_text("Handover report").get_attribute("href"))
        stations_text = page.locator("body").inner_text()
        page.set_content(render_report(box.case, UTC))
        assert stations_text == page.locator("body").inner_text()
        assert "saturation" in stations_text


def test_blocked_sound_a_second_alarm_a_lost_box_a_lost_broker_and_a_frozen_station(
    station, listener, browser
):
    with tab(browser, DESKTOP) as page:
        page.add_init_script(LOUDNESS + BLOCKED)
        page.clock.install()
        tile = page.locator("[data-device=box]")
        with calm_boxes(listener, ["box"]):
            page.goto(f"{station.url}/?boxes=box")
            publish(listener, "alarm/a", alarm(0, id="a"))
            tile.get_by_text("Acknowledge").click()
            expect(page.locator("#acknowledge")).to_be_hidden()
            publish(listener, "alarm/b", alarm(1, id="b"))
            page.reload()
            page.get_by_text("The browser blocks the alarm sound").click()
            expect(page.locator("#allow-sound")).to_be_hidden()
            expect(page.locator("#acknowledge")).to_have_text("Acknowledge all (1)")
            sounds(page)
            publish(listener, "alarm/b", alarm(2, id="b", active=False))
            is_quiet(page)
            expect(tile.locator(".link")).to_have_text("Live")

            station.process.send_signal(signal.SIGSTOP)
            try:
                page.clock.fast_forward(5500)
                page.clock.pause_at(page.evaluate("Date.now() / 1000") + 0.4)
                is_struck_out(tile)
                page.clock.resume()
                expect(page.locator("#lost")).to_contain_text("The station is out of reach")
                sounds(page)
            finally:
                station.process.send_signal(signal.SIGCONT)
            is_quiet(page)

        expect(tile.locator(".band.high")).to_contain_text("No data")
        is_struck_out(tile)
        sounds(page)
        tile.get_by_text("Acknowledge").click()
        tile.get_by_text("Take off").click()
        expect(page.locator("#empty")).to_be_visible()
        is_quiet(page)

        station.broker.kill()
        try:
            expect(page.locator("#lost")).to_contain_text("The broker is lost")
            sounds(page)
            page.locator("#acknowledge").click()
            is_quiet(page)
        finally:
            station.broker.start()
        expect(page.locator("#lost")).to_be_hidden()


def test_a_board_stays_awake_and_with_slowed_timers_still_tells_of_a_lost_station(station, browser):
    with tab(browser, DESKTOP) as page:
        page.add_init_script(HIDDEN_FOR_LONG + WAKE_LOCKS)
        page.goto(f"{station.url}/?boxes=none")
        expect(page.locator("#empty")).to_be_visible()
        page.evaluate("document.dispatchEvent(new Event('visibilitychange', { bubbles: true }))")
        assert page.evaluate("locks") == ["screen", "screen"]
        assert page.get_by_role("link", name="Cases").get_attribute("target")
        station.process.send_signal(signal.SIGSTOP)
        try:
            expect(page).to_have_title(re.compile("ALARM"))
        finally:
            station.process.send_signal(signal.SIGCONT)


def test_a_page_opens_no_more_websockets_until_the_server_answers(station, browser):
    with tab(browser, DESKTOP) as page:
        asked = []
        page.route("**/api/board", lambda route: (asked.append(1), route.abort()))
        page.add_init_script(FIRST_SOCKET_FAILS)
        page.goto(f"{station.url}/?boxes=none")
        eventually(lambda: page.evaluate("sockets") and len(asked) >= 2)
        assert page.evaluate("sockets") == 1
        page.unroute("**/api/board")
        expect(page.locator("#empty")).to_be_visible()


def test_24_boxes_fit_and_on_a_phone_a_nurse_links_one_whose_text_stays_text(
    station, listener, browser
):
    devices = [f"ambulance-{number}" for number in range(1, 25)]
    board = f"{station.url}/?boxes=ambulance"
    with calm_boxes(listener, devices, every_s=2):
        eventually(lambda: station.get("/api/cases?device=ambulance-1"))
        publish(listener, "meta", meta(devices[9], software=MARKUP, settings={"reference": MARKUP}))
        publish(listener, "alarm/a", alarm(0, devices[9], message=MARKUP))
        publish(listener, "event", event(0, devices[9], note=MARKUP))
        with tab(browser, DESKTOP) as page:
            page.goto(board)
            expect(page.locator("article")).to_have_count(24)
            expect(page.locator("article").last).to_be_in_viewport(ratio=1)
            assert overrun(page, ".values p, .title h2") == []
        with tab(browser, PHONE) as page:

            def shows_text(selector):
                expect(page.locator(selector).first).to_contain_text(MARKUP)
                assert not page.locator("img").count()
                assert overrun(page, "html") == []

            page.goto(board)
            shows_text("article .band")
            page = opened_by(page.locator("article").first)
            shows_text("#events")
            shows_text("#episodes")
            for button, number in (("Link", "111"), ("Correct", MARKUP)):
                page.get_by_role("button", name=button, exact=True).click()
                page.get_by_label("Record number").fill(number)
                page.get_by_role("button", name="Save").click()
                expect(page.locator("#patient")).to_contain_text(number)
            page.get_by_role("link", name="Fleet").click()
            shows_text("#rows")
            page.get_by_role("link", name="Cases").click()
            page.get_by_label("Record number").fill(MARKUP)
            page.get_by_role("button", name="Search").click()
            expect(page.locator("tbody tr")).to_have_count(1)
            shows_text("#rows")


def test_the_demo_of_a_ward_shows_real_boxes_with_their_waves(tmp_path, browser):
    with Box(tmp_path, "demo", "--boxes", 2) as demo, tab(browser, DESKTOP) as page:
        address = eventually(lambda: re.search(r"The ward board: (\S+)", demo.output))[1]
        # The page comes last, as drawing it is costly.
        eventually(lambda: page.request.get(f"{address}api/boxes").text().count('"seq"') == 2)
        page.goto(address)
        expect(page.locator("article .source")).to_have_count(2)
        expect(page.locator("article .left b")).to_have_count(2)
        page = opened_by(page.locator("article").first)
        eventually(lambda: page.locator("canvas").first.evaluate(IS_DRAWN), "a wave")
        children = demo.children()
    assert demo.process.returncode == 0
    assert not any(map(alive, children))
    assert re.findall(r"box-\d, (\w+)", demo.output) == ["stroke", "healthy"]
    assert "Traceback" not in demo.output
