"""What the hardware driver's own Python costs, and what the default cyclogram asks of the bus."""

import ctypes
import time
from dataclasses import replace
from statistics import median

from tests.support.rigs import CYCLOGRAMS, Bench, settings_for
from tissox_drivers.hardware.buses.spi import SpiMessage, send
from tissox_drivers.hardware.chips.adc import find_adc
from tissox_drivers.hardware.clock import MonotonicClock
from tissox_drivers.hardware.cyclograms.frames import SpiTiming
from tissox_drivers.hardware.cyclograms.plan import make_plan
from tissox_proto.bus.frames import encode
from tissox_proto.messages.driver import Stream
from tissox_services.driver.framing import LightFramer

_IOCTL = ctypes.CDLL(None).ioctl


class _Handover:
    """The emulators run until `real` is set. The clock is theirs until `clock` is replaced."""

    def __init__(self, virtual):
        self.real, self.clock = False, virtual
        virtual.advance(time.monotonic() - 5)  # so that time runs forward if it is

    def now_s(self):
        return self.clock.now_s()

    def sleep_until(self, time_s):
        self.clock.sleep_until(time_s)


class _Device:
    """After the handover, a system call that does nothing and leaves the last answer in place."""

    def __init__(self, emulated, clock):
        self.bufsiz, self.close = emulated.bufsiz, emulated.close
        self._emulated, self._clock, self._sizes = emulated, clock, {}

    def ioctl(self, request, address):
        if self._clock.real:
            _IOCTL(-1, 0, 0)
        else:
            self._sizes[address] = self._emulated.ioctl(request, address)
        return self._sizes[address]


def _hand_over(rig):
    clock = _Handover(rig.clock)
    rig.host = replace(
        rig.host, clock=clock, open_spi=lambda *how: _Device(rig.kernel.open(*how), clock)
    )


def _share_of_core(sleeps=True, batches=60):
    bench = Bench(prepare=_hand_over, **settings_for("deep"))
    bench.run(1)
    source, clock = bench.source, bench.rig.host.clock
    clock.real = True
    if sleeps:
        clock.clock = MonotonicClock()
    framer = LightFramer(Stream("hardware", "", 0.0, live=True))
    first_s, start_s = source.read().until_s, time.process_time()
    for _ in range(batches):
        batch = source.read()
        for frame in framer.push(source.probes, batch):
            encode(frame)
    assert source.trouble is None
    return (time.process_time() - start_s) / (batch.until_s - first_s)


def _share_frame_by_frame(frames_a_second):
    bench = Bench(prepare=_hand_over)
    device, message = bench.rig.host.open_spi(0, 1, 10_000_000), SpiMessage([[0xC0, 0, 0, 0]])
    send(device, message)
    bench.rig.host.clock.real = True
    start_s = time.process_time()
    for _ in range(frames_a_second):
        int.from_bytes(send(device, message).tobytes()[2:])
    return time.process_time() - start_s


def section():
    wiring = Bench(**settings_for("deep")).source.wiring
    ads, ad = (
        make_plan("deep", CYCLOGRAMS["deep"], wiring, find_adc(adc), SpiTiming()).load
        for adc in ("ads8688", "ad7689")
    )
    python, paced = (median(_share_of_core(sleeps) for _ in range(5)) for sleeps in (False, True))
    peer = _share_frame_by_frame(round(ads / 16e-6))
    return f"""## Hardware driver

At an assumed 16 µs a frame, `deep` loads the SPI bus to {100 * ads:.1f} % with the ADS8688 and \
{100 * ad:.1f} % with the AD7689.
On a Pi, the kernel spends that share of a core polling the controller.

On an emulated device, the driver takes {100 * paced:.1f} % of a core, against a target of 3 %.
Without its sleeps it takes {100 * python:.1f} %, and one call a frame would cost \
{peer / python:.0f} times that.
"""
