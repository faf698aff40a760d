import numpy as np
from msgspec.structs import replace

from tests.support.brain_pulse import MODEL, head
from tests.support.cases import Recorded
from tests.support.dsp_bench import Bench
from tissox_proto.config.methods import MethodsConfig
from tissox_proto.config.model import Config
from tissox_proto.messages.remote import ArterialPressure
from tissox_services.dsp.offline import reanalyze

COX = MethodsConfig(cox=True)


def test_unless_asked_for_no_pressure_exists():
    names = Bench().play(head(), 0, 2).readings[-1].probes["cerebral_left"].quantities()
    assert "beat_amplitude" in names
    assert not {"icp", "icp_uncertainty", "cox"} & {*names}


def test_a_model_that_cannot_be_read_costs_only_icp(tmp_path):
    box = Bench(Config(methods=MethodsConfig(icp_model_file=tmp_path / "lost.json")))
    assert "icp" not in box.play(head(), 0, 2).readings[-1].probes["cerebral_left"].quantities()
    assert "lost.json" in box.work.problems["icp_model"]


def test_a_pressure_of_another_moment_is_ignored():
    box, patient = Bench(Config(methods=COX)), head()
    box.play(patient, 0, 10)
    for mmhg, came_s in (60, 5), (80, 10), (90, 10.9), (120, 20):
        box.work.on_pressure(ArterialPressure(mmhg, came_s), box.now)
    box.play(patient, 10, 12)
    assert [r.arterial_mmhg or None for r in box.records if r.reading][-3:] == [None, 85, None]


def test_a_case_keeps_what_reproduces_cox_and_icp(tmp_path):
    model = tmp_path / "model.json"
    model.write_text(MODEL.to_json())
    times_s, wave = np.arange(0, 400, 40), np.resize([-1, 1], 10)
    patient = head(sto2=tuple(zip(times_s, 65 + 6 * wave, strict=True)))
    box = Recorded(tmp_path, Config(methods=replace(COX, icp_model_file=model)))
    for second in range(322):
        box.play(patient, second, second + 1)
        mmhg = float(np.interp(second, times_s, 80 + 10 * wave))
        box.work.on_pressure(ArterialPressure(mmhg, box.now.monotonic_s), box.now)
    box.stop()
    model.unlink()
    early, late = (box.readings[n].probes["cerebral_left"] for n in (290, -1))
    assert early.estimate("cox") == "warming_up"
    assert late.cox > 0.6
    assert abs(late.icp - (20 * late.beat_p2_p1 - 5)) < 0.2
    assert [reading for reading, _ in reanalyze(box.case)] == box.readings


def test_a_curve_that_cannot_be_read_is_reported_and_stops_no_reading(tmp_path):
    (tmp_path / "curve.csv").write_text("ratio,spo2\nhalf,90\n")
    box = Bench(Config(methods=MethodsConfig(spo2_curve_file=tmp_path / "curve.csv")))
    assert len(box.play(head(), 0, 2).readings) == 2
    assert "curve.csv" in box.work.problems["spo2_curve"]
    assert box.work.meta.methods["spo2"] == "computed"
