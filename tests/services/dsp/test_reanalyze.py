import pytest
from msgspec.structs import replace

from tests.support.cases import Recorded
from tests.support.dsp_bench import LIVE, factory_calibrations
from tissox.errors import InputError
from tissox.formats.spo2_curve import save_curve
from tissox_drivers.simulator.patient import Patient
from tissox_proto.config.alarms import AlarmsConfig
from tissox_proto.config.methods import MethodsConfig
from tissox_proto.config.model import Config
from tissox_services.dsp.offline import reanalyze
from tissox_services.storage.cases import layout


@pytest.fixture(scope="module")
def patient():
    return Patient("healthy", seed=3)


def again(case, config=None):
    return [reading for reading, _ in reanalyze(case, config)]


def test_it_reproduces_calibrations_baselines_settings_and_a_restart_of_the_driver(
    tmp_path, patient
):
    curve = tmp_path / "curve.csv"
    save_curve(curve, ((0.2, 95.0), (1.0, 75.0), (2.5, 20.0)), "own")
    methods = MethodsConfig(saturation="slope", spo2_curve_file=curve)
    box = Recorded(tmp_path, Config(methods=methods, alarms=AlarmsConfig(sto2_low=90)))
    box.feed(patient.probes, (patient.batch(n * 0.7, (n + 1) * 0.7) for n in range(10)))
    assert box.command("set_baseline").ok
    box.state.calibrations = factory_calibrations(patient.probes)
    box.play(patient, 7, 18)
    box.state.calibrations = replace(box.state.calibrations, calibrating=("cerebral_left",))
    box.play(patient, 18, 20)
    box.stream = replace(LIVE, origin_monotonic_s=23.4)
    box.play(patient, 0, 8).stop()
    curve.unlink()
    assert len(box.readings) == 32
    assert box.readings[17].probes["peripheral_left"].spo2 < 95
    assert again(box.case) == box.readings
    assert again(box.case, Config())[17].probes["peripheral_left"].spo2 > 95


def test_without_its_oldest_light_it_keeps_the_numbering_and_the_baseline(
    tmp_path, patient, monkeypatch
):
    monkeypatch.setattr(layout, "SEGMENT_S", 30)
    box = Recorded(tmp_path).play(patient, 0, 36).stop()
    oldest, newest = layout.segments(box.case.folder)
    oldest.unlink()
    readings = again(box.case)
    assert [(r.seq, r.time) for r in readings] == [(r.seq, r.time) for r in box.readings[30:]]
    baselines = (r[-1].probes["cerebral_left"].sto2_baseline for r in (readings, box.readings))
    assert len(set(baselines) - {None}) == 1
    assert readings[-1].probes["cerebral_left"].sto2_baseline is not None
    newest.unlink()
    with pytest.raises(InputError, match="no raw light"):
        again(box.case)


def test_readings_that_a_power_cut_took_are_made_from_the_light(tmp_path, patient):
    box = Recorded(tmp_path).play(patient, 0, 8).stop()
    records = box.case.folder / layout.RECORDS
    records.write_bytes(records.read_bytes()[:-2000])
    pairs = list(reanalyze(box.case))
    assert pairs[-1][1] is None
    assert [(r.seq, r.time, r.source, r.probes) for r, _ in pairs] == [
        (r.seq, r.time, r.source, r.probes) for r in box.readings
    ]


def test_a_case_begun_within_a_second_is_reproduced_from_its_start(tmp_path, patient):
    box = Recorded(tmp_path)
    box.feed(patient.probes, (patient.batch(n * 0.3, (n + 1) * 0.3) for n in range(9)))
    assert box.command("new_case").ok
    box.feed(patient.probes, (patient.batch(n * 0.3, (n + 1) * 0.3) for n in range(9, 40)))
    box.stop()
    assert again(box.case) == box.readings[2:]
