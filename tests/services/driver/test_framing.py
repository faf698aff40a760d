from tests.support.dsp_bench import Bench
from tissox.light import Batch
from tissox_drivers.simulator.patient import Patient
from tissox_services.driver.framing import LightFramer


def test_the_first_frame_is_of_the_first_second_that_has_probes():
    """A serial port is open long before its device prints, and no case may begin until then."""
    patient, framer = Patient(), LightFramer(Bench().stream)
    assert not list(framer.push((), Batch((), 0.0)))
    frames = list(framer.push(patient.probes, patient.batch(7.5, 9.5)))
    assert [frame.until_s for frame in frames] == [8, 9]
