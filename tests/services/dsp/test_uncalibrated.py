import pytest
from msgspec.structs import replace

from tests.support.cases import Recorded
from tests.support.dsp_bench import LIVE, Bench
from tissox_drivers.simulator.patient import Patient
from tissox_proto.config.hardware import HardwareConfig
from tissox_proto.config.model import Config
from tissox_services.dsp.offline import reanalyze


@pytest.mark.parametrize(("layout", "least_factor"), [("deep", 1.5), ("classic", 1.05)])
def test_only_hardware_widens_the_uncertainty_and_reanalysis_keeps_it(
    tmp_path, layout, least_factor
):
    patient = Patient("healthy", layout)
    box = Recorded(tmp_path, stream=replace(LIVE, source="hardware")).play(patient, 0, 3).stop()
    real, simulated = (
        each.readings[-1].probes["cerebral_left"] for each in (box, Bench().play(patient, 0, 3))
    )
    assert real.sto2 == simulated.sto2
    assert real.sto2_uncertainty > least_factor * simulated.sto2_uncertainty
    assert [anew for anew, _ in reanalyze(box.case)] == box.readings


def test_the_uncertainty_follows_the_wiring(tmp_path):
    patient, uncertainties = Patient("healthy", "classic"), []
    for photodiodes in (1, 2):
        config = Config(hardware=HardwareConfig(classic_photodiodes=photodiodes))
        box = Recorded(tmp_path / str(photodiodes), config, stream=replace(LIVE, source="hardware"))
        box.play(patient, 0, 3).stop()
        uncertainties.append(box.readings[-1].probes["cerebral_left"].sto2_uncertainty)
        assert [anew for anew, _ in reanalyze(box.case)] == box.readings
    assert uncertainties[0] != uncertainties[1]
