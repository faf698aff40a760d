"""What the crew sets for one patient, through the case's controller."""

import math
from typing import get_args

import msgspec
import pytest

from tests.support.cases import Recorded
from tests.support.dsp_bench import Bench, factory_calibrations
from tissox.reasons import Reason
from tissox_drivers.simulator.patient import Patient
from tissox_proto.messages.command import Action
from tissox_proto.messages.reading import ProbeReading
from tissox_proto.messages.settings import CaseSettings
from tissox_services.dsp.bedside.resuscitation import ResuscitationWatch
from tissox_services.dsp.bedside.state import Bedside
from tissox_services.dsp.checkpoint import Checkpoint
from tissox_services.dsp.offline import reanalyze
from tissox_services.dsp.readings import with_values

CHANGES = [
    ("set_reference", {"note": " INC  7\n"}, "reference_set"),
    ("set_profile", {"profile": "child"}, "limits_changed"),
    ("set_limits", {"limits": {"sto2_low": 45.0}}, "limits_changed"),
    ("dismiss_probe", {"probe": "peripheral_left"}, "probe_dismissed"),
    ("name_site", {"probe": "peripheral_right", "limb_site": "calf"}, "site_named"),
    ("swap_sides", {"site": "peripheral"}, "sides_swapped"),
    ("resuscitation", {}, "resuscitation_started"),
]


class Ride:
    def __init__(self, scenario="healthy", box=None):
        self.patient, self.box = Patient(scenario), box or Bench()
        self.box.state.calibrations = factory_calibrations(self.patient.probes)

    def on(self, seconds, off=()):
        now_s = int(self.box.now.monotonic_s)
        return self.box.play(self.patient, now_s, now_s + seconds, off)

    @property
    def sounding(self):
        alarms = self.box.work.active_alarms(self.box.now)
        return {alarm.id for alarm in alarms.active} - set(alarms.silenced)


def test_each_change_is_one_event_is_in_meta_survives_a_restart_and_ends_with_the_case():
    ride = Ride()
    box = ride.on(2)
    for action, fields, kind in CHANGES:
        events = len(box.events)
        assert box.command(action, **fields).ok
        assert box.command(action, **fields).message == "No change"
        assert [(event.kind, event.origin) for event in box.events[events:]] == [(kind, "console")]
        assert box.records[-1].meta == box.work.meta
    expected = CaseSettings(
        reference="INC 7", profile="child", changed_limits={"sto2_low": 45.0},
        dismissed=("peripheral_right",), limb_sites={"peripheral_left": "calf"},
        swapped=("peripheral",), resuscitation_since_s=2.0,
    )  # fmt: skip
    box.state = msgspec.msgpack.decode(msgspec.msgpack.encode(box.state), type=Checkpoint)
    box.restart_dsp()
    meta = ride.on(2).work.meta
    assert (meta.settings, meta.limits["pulse_low"], meta.limits["sto2_low"]) == (expected, 75, 45)
    assert box.readings[-1].probes["peripheral_right"].withheld["spo2"] == "dismissed"

    box.command("new_case")
    meta = ride.on(2).work.meta
    assert (meta.settings, meta.limits["pulse_low"]) == (CaseSettings(), 40)


def test_nothing_remote_makes_a_change():
    box = Ride().on(2)
    records = len(box.records)
    for action in set(get_args(Action)) - {"mark_event", "set_baseline"}:
        assert "only at the box" in box.command(action, "remote").message
    assert len(box.records) == records


def test_what_is_unsafe_or_meaningless_is_refused_in_words():
    box = Ride().on(2)
    for probe in ("cerebral_left", "cerebral_right", "peripheral_left"):
        assert box.command("dismiss_probe", probe=probe).ok
    events = len(box.events)
    for action, fields, words in [
        ("set_limits", {"limits": {"spo2_low": 50.0}}, "from 80 to 96 %"),
        ("set_limits", {"limits": {"spo2_low": math.nan}}, "from 80 to 96 %"),
        ("set_limits", {"limits": {"delay_s": 600.0}}, "The limits are"),
        ("set_limits", {"limits": {"pulse_low": 110.0, "pulse_high": 100.0}}, "apart"),
        ("set_reference", {"note": "x" * 33}, "at most 32"),
        ("set_reference", {"note": "a\x1b[2J"}, "plain"),
        ("dismiss_probe", {"probe": "peripheral_right"}, "last probe"),
        ("dismiss_probe", {"probe": "ear"}, "no such probe"),
        ("name_site", {"probe": "cerebral_left", "limb_site": "toe"}, "forehead"),
        ("strike_mark", {"event": 99}, "no such mark"),
        ("correct_mark", {"event": 0, "note": " "}, "Type the correct note"),
    ]:
        outcome = box.command(action, **fields)
        assert not outcome.ok
        assert words in outcome.message
    assert len(box.events) == events


def test_a_limit_that_moves_past_the_value_clears_its_alarm_and_another_rewords_it():
    ride = Ride()
    ride.on(10).command("set_profile", profile="infant")
    assert ride.on(10).active["pulse_low"].message == "The pulse is under 100 a minute"
    ride.box.command("set_limits", limits={"pulse_low": 90.0})
    assert ride.on(1).active["pulse_low"].message == "The pulse is under 90 a minute"
    ride.box.command("set_limits", limits={"pulse_low": 69.0})  # 72 is within its hysteresis
    assert not ride.on(1).active


def test_a_dismissed_probe_takes_its_alarms_along_and_returns_when_put_back():
    ride = Ride("stroke")
    box = ride.on(95)
    assert {"sto2_low_left", "sto2_difference"} <= set(box.active)
    box.command("dismiss_probe", probe="cerebral_left")
    assert not ride.on(7).active  # though it is still on the skin
    assert not ride.on(7, off="cerebral_left").active
    assert "sto2_low_left" in ride.on(35).active
    assert (box.events[-1].kind, box.events[-1].origin) == ("probe_restored", "box")


def test_a_swap_moves_alarms_and_baselines_at_once_and_analysis_repeats_it(tmp_path):
    ride = Ride("stroke", Recorded(tmp_path))
    box = ride.on(95)
    before = box.readings[-1].probes["cerebral_left"]
    box.command("swap_sides", site="cerebral")
    box.command("set_limits", limits={"sto2_low": 60.0})
    assert set(box.active) == {"sto2_low_right", "sto2_fall_right", "sto2_difference"}
    after = ride.on(5).readings[-1].probes["cerebral_right"]
    assert after.sto2_baseline == before.sto2_baseline
    assert after.time_under_limit == before.time_under_limit + 5
    assert box.readings[-1].left_minus_right["cerebral"]["sto2"] > 15
    assert box.work.meta.probes["cerebral_right"].serial == ride.patient.probes[0].serial
    box.end()
    anew, stored = list(reanalyze(box.stop().case))[-1]
    assert anew == stored


def test_a_probe_that_never_worked_sounds_until_acknowledged_but_not_so_all_four():
    ride = Ride()
    box = ride.on(62, off="")
    assert len(ride.sounding) == 4
    box.command("pause_audio", "panel")
    assert len(ride.sounding) == 4  # when the pause is over
    ride.on(15, off="peripheral").command("pause_audio", "panel")
    assert set(box.active) == {"probe_unused_peripheral_left", "probe_unused_peripheral_right"}
    assert not ride.sounding


def test_standby_with_the_probes_left_on_lasts_until_a_user_resumes():
    ride = Ride()
    ride.on(10).command("standby")
    box = ride.on(20)
    assert {"standby"} == {
        why for p in box.readings[-1].probes.values() for why in p.withheld.values()
    }
    assert not box.command("resuscitation").ok
    box.command("standby", on=False)
    assert ride.on(1).readings[-1].probes["cerebral_left"].sto2
    assert len({reading.case for reading in box.readings}) == 1


def test_compressions_start_a_resuscitation_and_a_lasting_pulse_ends_it():
    ride = Ride("cpr")
    box = ride.on(110)
    (started,) = (event for event in box.events if event.kind == "resuscitation_started")
    assert (started.origin, 65 < started.elapsed_s < 85) == ("box", True)
    assert "pulse_lost" in set(box.active) - ride.sounding
    assert ride.sounding  # the brain's alarms came later
    box.command("pause_audio")
    ride.on(150)
    assert not ride.sounding
    during = [r for r in box.readings if r.elapsed_s >= started.elapsed_s]
    assert not any(p.pulse_rate or p.spo2 for r in during for p in r.probes.values())
    ride.on(25)
    assert "pulse_check" in ride.sounding
    assert ride.on(60).work.meta.settings.resuscitation_since_s is None
    assert "pulse_check" not in box.active


def test_a_pulseless_patient_on_uncalibrated_probes_still_ends_a_standby():
    bedside, bare = Bedside(CaseSettings(standby=True)), ProbeReading(quality=1.0, withheld={})
    for sto2, pulse in [(Reason.PROBE_OFF,) * 2] + [(Reason.UNCALIBRATED, Reason.NO_PULSE)] * 5:
        assert not bedside.next_patient_is_on
        bedside.update({"cerebral_left": with_values(bare, {"sto2": sto2, "pulse_rate": pulse})}, 0)
    assert bedside.next_patient_is_on


def watched(watch, active, *stretches):
    for seconds, pulse in stretches:
        probe = with_values(ProbeReading(quality=1.0, withheld={}), {"pulse_rate": pulse})
        for _ in range(seconds):
            active = watch.update([probe], active)
    return active


@pytest.mark.parametrize(
    ("recognised_s", "rate", "believed"), [(0, 110.0, False), (0, 60.0, True), (5, 110.0, True)]
)
def test_a_pulse_that_unrecognised_compressions_could_make_is_not_believed(
    recognised_s, rate, believed
):
    watch = ResuscitationWatch()
    assert watched(watch, True, (recognised_s, Reason.COMPRESSIONS), (10, rate))
    assert watch.pulse_in_pause == believed


def test_only_a_resuscitation_that_nobody_asked_for_lapses_without_compressions():
    course = (5, Reason.COMPRESSIONS), (60, Reason.NO_PULSE)
    assert watched(ResuscitationWatch(), True, *course)
    assert not watched(ResuscitationWatch(), False, *course)


def test_one_that_a_user_ended_does_not_begin_again_until_the_next_compressions():
    watch = ResuscitationWatch()
    watch.on_tap(started=False)
    assert not watched(watch, False, (20, Reason.COMPRESSIONS))
    assert watched(watch, False, (5, Reason.NO_PULSE), (3, Reason.COMPRESSIONS))
