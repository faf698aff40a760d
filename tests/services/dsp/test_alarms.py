import re
from pathlib import Path

import msgspec
import pytest

from tests.support.dsp_bench import moment
from tissox.channels import PROBES, is_cerebral
from tissox.reasons import Reason
from tissox_proto.config.alarms import AlarmsConfig
from tissox_proto.messages.health import ServiceStatus
from tissox_proto.messages.reading import ProbeReading, Reading
from tissox_proto.topics import SERVICES
from tissox_services.dsp.alarms.manager import AlarmManager, AlarmStamp
from tissox_services.dsp.alarms.rule import Verdict
from tissox_services.dsp.context import add_context
from tissox_services.dsp.readings import with_values

BRAIN = {"sto2": 68.0, "pulse_rate": 72.0}
LIMB = {"spo2": 97.0, "pulse_rate": 72.0, "flow": 30.0}
PULSELESS = {"pulse_rate": Reason.NO_PULSE, "spo2": Reason.NO_PULSE, "flow": 0.1}
STAMP = AlarmStamp("box", "case", "now", 0.0)
DELAY_S = AlarmsConfig().delay_s


class Ward:
    """An alarm manager that is given made-up readings."""

    def __init__(self, limits=None, probes=PROBES):
        self.manager, self.courses, self.changes, self.seq = AlarmManager(), {}, [], 0
        self.limits, self.probes = limits or AlarmsConfig(), probes

    def run(self, seconds, **changes):
        """A change is for a probe or a site: some values, or one reason for all."""
        for _ in range(seconds):
            probes = {name: self._probe(name, changes) for name in self.probes}
            probes, _ = add_context(probes, self.courses, self.limits.sto2_low)
            self.seq += 1
            self.reading = Reading(
                device="box", case="case", seq=self.seq, time=str(self.seq),
                elapsed_s=float(self.seq), source="simulator", probes=probes, left_minus_right={},
            )  # fmt: skip
            self.changes += self.manager.judge_reading(self.reading, self.courses, self.limits)
        return {alarm.id for alarm in self.manager.summary(moment(0)).active}

    def _probe(self, name, changes):
        values = BRAIN if is_cerebral(name) else LIMB
        change = changes.get(name, changes.get(name.partition("_")[0], {}))
        change = dict.fromkeys(values, change) if isinstance(change, Reason) else change
        return with_values(ProbeReading(quality=1.0, withheld={}), values | change)


@pytest.fixture
def ward():
    settled = Ward()
    assert not settled.run(30)
    return settled


@pytest.mark.parametrize(
    ("before", "after", "uncertainty", "low"),
    [(68, 54, 3, True), (68, 54, 1, False), (58, 54, 3, False), (85, 62, 12, False)],
)
def test_after_a_fall_a_brain_that_may_be_under_the_limit_alarms(before, after, uncertainty, low):
    ward = Ward()
    for sto2 in before, after:
        values = {"sto2": float(sto2), "sto2_uncertainty": float(uncertainty)}
        active = ward.run(40, cerebral=values)
    assert ("sto2_low_left" in active) == low
    messages = {alarm.message for alarm in ward.changes if alarm.id == "sto2_low_left"}
    assert messages == ({"Left brain saturation is under 50 %, or may be"} if low else set())


def everywhere(**values):
    return {"cerebral": values, "peripheral": values}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"cerebral_left": {"sto2": 45.0}}, {"sto2_low_left", "sto2_fall_left", "sto2_difference"}),
        ({"cerebral": {"sto2": 53.0}}, {"sto2_fall_left", "sto2_fall_right"}),
        ({"cerebral_right": {"sto2": 55.0}}, {"sto2_difference"}),
        ({"peripheral": {"spo2": 85.0}}, {"spo2_low"}),
        ({"peripheral_left": {"spo2": 85.0}}, {"spo2_low_one_limb"}),
        (everywhere(pulse_rate=35.0), {"pulse_low"}),
        (everywhere(pulse_rate=150.0), {"pulse_high"}),
        ({"cerebral": {"pulse_rate": Reason.NO_PULSE}, "peripheral": PULSELESS}, {"pulse_lost"}),
        ({"peripheral_left": PULSELESS}, {"flow_lost_left"}),
        ({"peripheral_right": {"flow": 3.0}}, {"flow_lost_right"}),
        ({"peripheral": PULSELESS}, {"flow_lost_left", "flow_lost_right"}),
    ],
)
def test_each_alarm_waits_comes_and_clears(ward, changes, expected):
    assert not ward.run(DELAY_S - 1, **changes)
    assert ward.run(1, **changes) == expected
    assert ward.run(4) == expected
    assert not ward.run(1)
    assert [a.active for a in ward.changes] == [True] * len(expected) + [False] * len(expected)
    assert {alarm.kind for alarm in ward.changes} == {"physiological"}


@pytest.mark.parametrize(
    ("cause", "changes"),
    [("pulse_lost", PULSELESS), ("spo2_low", {"spo2": 80.0}), ("pulse_low", {"pulse_rate": 30.0})],
)
def test_the_brains_alarms_do_not_bury_their_cause(cause, changes):
    ward = Ward()
    ward.run(30, cerebral={"pulse_rate": Reason.LOW_QUALITY})
    for sto2 in (68.0, 40.0):
        ward.run(20, cerebral={"sto2": sto2, "pulse_rate": Reason.LOW_QUALITY}, peripheral=changes)
    active = ward.manager.summary(moment(0)).active
    assert (active[0].id, len(active)) == (cause, 5)


def test_a_fall_is_told_in_the_figures_that_raised_it(ward):
    ward.run(20, cerebral_left={"sto2": 54.3})
    ward.courses["cerebral_left"].set_baseline(54.3, at_bedside=True)
    ward.run(10, cerebral_left=Reason.MOTION)
    raised, lost = (alarm.message for alarm in ward.changes if alarm.id == "sto2_fall_left")
    assert raised == "Left brain saturation fell from 68 to under 55 %"
    assert lost.startswith(raised)


def test_only_a_pulse_without_compressions_clears_pulse_lost(ward):
    compressed = dict.fromkeys(PULSELESS, Reason.COMPRESSIONS)
    ward.run(10, cerebral={"pulse_rate": Reason.NO_PULSE}, peripheral=PULSELESS)
    for brain in (Reason.COMPRESSIONS, 110.0):
        assert ward.run(90, cerebral={"pulse_rate": brain}, peripheral=compressed) == {"pulse_lost"}
    assert len(ward.changes) == 1
    assert not ward.run(5)


def test_a_patient_found_under_compressions_has_lost_the_pulse():
    assert Ward(probes=["peripheral_left"]).run(15, peripheral=Reason.COMPRESSIONS) == {
        "pulse_lost"
    }


def test_an_irregular_pulse_is_a_low_alarm_once_it_lasts(ward):
    assert not ward.run(29, **everywhere(pulse_irregularity=0.5))
    assert ward.run(1, **everywhere(pulse_irregularity=0.5)) == {"pulse_irregular"}
    assert ward.run(29, **everywhere(pulse_irregularity=0.1)) == {"pulse_irregular"}
    assert not ward.run(1, **everywhere(pulse_irregularity=0.1))
    assert ward.changes[0].priority == "low"


def test_a_shaken_pulse_is_not_called_irregular(ward):
    assert not ward.run(40, **everywhere(pulse_irregularity=0.9, quality=0.3))


def test_a_frozen_probe_alarms_though_it_was_never_armed():
    assert Ward().run(90, cerebral_left=Reason.FROZEN) == {"frozen_cerebral_left"}


def test_a_doubt_between_hypoxia_and_wiring_alarms_for_both_until_it_is_settled():
    ward, doubt = Ward(), {"spo2": Reason.SWAPPED_WAVELENGTHS}
    assert ward.run(20, peripheral_left=doubt) == {"swapped_peripheral_left"}
    assert ward.run(8, peripheral=doubt) > {"spo2_low", "swapped_peripheral_right"}
    assert ward.run(60, peripheral={"spo2": 60.0}) == {"spo2_low"}
    messages = [alarm.message for alarm in ward.changes if alarm.id == "spo2_low"]
    assert messages == ["SpO2 is under 90 %, or the probe is miswired", "SpO2 is under 90 %"]


def test_an_spo2_too_low_to_show_still_alarms():
    ward, below = Ward(), {"spo2": Reason.BELOW_RANGE}
    assert ward.run(40, peripheral_left=below) == {"spo2_low_one_limb"}
    assert ward.run(40, peripheral=below) == {"spo2_low"}


def test_a_value_that_hovers_at_the_limit_does_not_chatter(ward):
    for _ in range(10):
        ward.run(10, peripheral={"spo2": 89.0})
        assert ward.run(10, peripheral={"spo2": 91.0}) == {"spo2_low"}
    assert len(ward.changes) == 1


def test_a_patchy_signal_still_alarms(ward):
    for _ in range(DELAY_S):
        ward.run(1, peripheral={"spo2": 80.0})
        active = ward.run(3, peripheral=Reason.MOTION)
    assert active == {"spo2_low"}


def test_losing_the_signal_keeps_the_alarm_and_says_so(ward):
    ward.run(20, peripheral={"spo2": 80.0})
    assert "spo2_low" in ward.run(600, peripheral=Reason.PROBE_OFF, cerebral={"spo2": 97.0})
    raised, lost = (alarm for alarm in ward.changes if alarm.id == "spo2_low")
    assert (lost.active, lost.signal_lost, lost.since) == (True, True, raised.since)
    assert "signal is lost" in lost.message
    assert not ward.run(10)


def test_losing_the_good_limb_does_not_clear_the_poor_ones_alarm(ward):
    ward.run(20, peripheral_left={"flow": 2.0})
    active = ward.run(30, peripheral_left={"flow": 2.0}, peripheral_right=Reason.PROBE_OFF)
    assert "flow_lost_left" in active


def test_a_faint_brain_pulse_is_no_arrest_while_the_limbs_move(ward):
    assert not ward.run(30, cerebral={"pulse_rate": Reason.NO_PULSE}, peripheral=Reason.MOTION)


def test_nothing_is_armed_until_a_probe_has_been_on():
    ward = Ward()
    assert not ward.run(59, cerebral=Reason.PROBE_OFF, peripheral=PULSELESS)
    active = ward.run(140, cerebral=Reason.PROBE_OFF, peripheral=PULSELESS)
    assert active == {f"probe_unused_{name}" for name in PROBES}
    ward.run(10, cerebral_right=Reason.PROBE_OFF)
    active = ward.run(100, cerebral=Reason.PROBE_OFF)
    assert active == {"probe_off_cerebral_left", "probe_unused_cerebral_right"}


def test_a_patient_found_in_arrest_alarms_and_gets_no_baseline():
    ward = Ward()
    active = ward.run(
        60, cerebral={"sto2": 33.0, "pulse_rate": Reason.NO_PULSE}, peripheral=PULSELESS
    )
    assert active == {"pulse_lost", "sto2_low_left", "sto2_low_right"}
    brain = ward.reading.probes["cerebral_left"]
    assert (brain.time_under_limit, brain.area_under_limit) == (60, 17)
    assert brain.withheld["sto2_change"] == brain.withheld["sto2_baseline"] == "no_baseline"
    assert brain.withheld["spo2_minus_sto2"] == "no_pulse"


def test_the_context_is_withheld_with_the_saturation(ward):
    ward.run(1, cerebral_left=Reason.MOTION, cerebral_right={"sto2": 60.0})
    left, right = (ward.reading.probes[f"cerebral_{side}"] for side in ("left", "right"))
    assert {name for name, value in left.quantities().items() if value is not None} == {"quality"}
    assert (right.sto2_baseline, right.sto2_change, right.spo2_minus_sto2) == (68, -8, 37)


def test_poor_signal_alarms_only_when_it_lasts(ward):
    assert not ward.run(59, cerebral_left=Reason.MOTION)
    assert ward.run(1, cerebral_left=Reason.MOTION) == {"poor_signal_cerebral_left"}
    assert not ward.run(200, cerebral=Reason.CALIBRATING)


def test_limits_come_from_the_config():
    ward = Ward(AlarmsConfig(spo2_low=98, delay_s=2), probes=["peripheral_left"])
    assert ward.run(6) == {"spo2_low"}
    with pytest.raises(ValueError, match="pulse_low"):
        AlarmsConfig(pulse_low=150)


def test_a_pause_ends_by_itself_on_a_reboot_or_for_a_new_alarm(ward):
    def paused(now):
        return ward.manager.summary(now).audio_paused_until_monotonic_s is not None

    ward.run(20, peripheral={"spo2": 80.0})
    ward.manager.pause_audio(moment(100), 120)
    ward.run(20, peripheral={"spo2": 80.0})
    assert paused(moment(219))
    assert not paused(moment(220))
    assert not paused(moment(5, boot="next"))
    ward.run(20, peripheral={"spo2": 80.0}, cerebral={"sto2": 40.0})
    assert not paused(moment(150))


def test_a_count_survives_being_stored(ward):
    ward.run(DELAY_S - 1, peripheral={"spo2": 80.0})
    ward.manager = msgspec.msgpack.decode(msgspec.msgpack.encode(ward.manager), type=AlarmManager)
    assert ward.run(1, peripheral={"spo2": 80.0}) == {"spo2_low"}


def judge_box(manager, seconds, **statuses):
    services = dict.fromkeys(SERVICES, ServiceStatus(state="running")) | statuses
    changes = [
        a for _ in range(seconds) for a in manager.judge_box(services, Verdict.ABSENT, STAMP)
    ]
    return changes, [(a.id, a.priority) for a in manager.summary(moment(0)).active]


def test_every_problem_and_death_is_an_alarm_and_the_most_urgent_is_first():
    problems = {"link": "No broker", "too/hot#": "Cool it"}
    _, active = judge_box(
        AlarmManager(),
        30,
        telemetry=ServiceStatus(state="running", problems=problems),
        driver=ServiceStatus(state="dead"),
    )
    assert active == [("dead_driver", "high"), ("too_hot_", "medium"), ("link", "low")]


def test_a_problem_is_not_cleared_before_its_service_is_heard_again():
    manager = AlarmManager()
    judge_box(manager, 5, recorder=ServiceStatus(state="running", problems={"disk": "Full"}))
    assert judge_box(manager, 30, recorder=ServiceStatus(state="starting"))[1] == [
        ("disk", "medium")
    ]
    assert not judge_box(manager, 5)[1]


def test_a_record_that_is_being_lost_comes_before_a_filling_disk():
    filling = ServiceStatus(state="running", problems={"disk_filling": "900 MB are left"})
    failing = ServiceStatus(state="running", problems={"disk": "It can't be stored"})
    _, active = judge_box(AlarmManager(), 1, recorder=filling, dsp=failing)
    assert active == [("disk", "medium"), ("disk_filling", "low")]


def test_a_changing_message_is_published_once_a_minute():
    manager, messages = AlarmManager(), []
    for second in range(130):
        status = ServiceStatus(state="running", problems={"battery": f"{second}"})
        messages += [alarm.message for alarm in judge_box(manager, 1, driver=status)[0]]
    assert messages == ["0", "60", "120"]


def test_the_manual_gives_every_alarm_with_its_priority_and_names_every_setting():
    manual = (Path(__file__).parents[3] / "docs" / "alarms.md").read_text()
    for alarm in AlarmManager().all_inactive(AlarmsConfig(), STAMP):
        name = re.sub("|".join(PROBES), "<probe>", re.sub("^dead_.*", "dead_<service>", alarm.id))
        assert re.search(rf"`{name}`[^|\n]*\|[^|\n]*{alarm.priority}", manual), alarm.id
    for key in AlarmsConfig.__struct_fields__:
        assert re.search(f"`{key}[`=]", manual), key
