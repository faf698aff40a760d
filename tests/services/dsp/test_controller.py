import copy
import dataclasses

import pytest
from msgspec import msgpack
from msgspec.structs import replace

from benchmarks.accuracy.alarms import EXPECTED, WITHIN_S, alarms_of_recording, delays_s
from tests.support.dsp_bench import EPOCH_S, LIVE, Bench, factory_calibrations, moment
from tissox_drivers.simulator.patient import Patient
from tissox_proto.config.model import Config
from tissox_proto.config.mqtt import MqttConfig
from tissox_proto.config.source import SourceConfig
from tissox_proto.messages.calibration import Calibration, Calibrations
from tissox_proto.messages.health import ServiceStatus
from tissox_proto.topics import SERVICES
from tissox_services.dsp.checkpoint import Checkpoint
from tissox_services.runtime.clock import rfc3339

RUNNING = dict.fromkeys(SERVICES, ServiceStatus(state="running"))
FLAT = RUNNING | {"driver": ServiceStatus(state="running", problems={"battery": "Low"})}
STROKE = {"sto2_low_left", "sto2_fall_left", "sto2_difference"}


@pytest.fixture(scope="module")
def patient():
    return Patient("stroke")


@pytest.fixture(scope="module")
def first_life(patient):
    return Bench().play(patient, 0, 100)


@pytest.fixture
def stroke(patient, first_life):
    """Restarted 100 s into a stroke, with the alarms active."""
    return Bench(state=copy.deepcopy(first_life.state), now=moment(100)).play(patient, 85, 101)


def active_on_broker(*benches):
    retained = {alarm.id: alarm for bench in benches for alarm in bench.alarms}
    return {key for key, alarm in retained.items() if alarm.active}


@pytest.mark.parametrize("scenario", EXPECTED)
def test_a_scenario_raises_its_alarm_in_time(scenario):
    assert 0 < delays_s(scenario, seed=1)[EXPECTED[scenario][0][0]] <= WITHIN_S


def test_a_real_healthy_head_raises_no_physiological_alarm():
    assert not [a for a in alarms_of_recording("head_two_distances.csv") if a.kind != "technical"]


def test_a_restart_keeps_the_alarms_the_baseline_and_the_burden(first_life, stroke):
    assert set(stroke.active) == STROKE
    assert (stroke.active, stroke.alarms) == (first_life.active, [])
    before, after = (b.readings[-1].probes["cerebral_left"] for b in (first_life, stroke))
    assert [reading.seq for reading in stroke.readings] == [100]
    assert after.sto2_baseline == before.sto2_baseline
    assert after.time_under_limit == before.time_under_limit + 1


def test_a_fast_replay_raises_the_same_alarms(patient, first_life):
    fast = Bench(stream=replace(LIVE, live=False)).feed(patient.probes, patient.batches(100))
    assert [(a.id, a.elapsed_s) for a in fast.raised] == [
        (a.id, a.elapsed_s) for a in first_life.raised
    ]


def test_each_command_leaves_an_event(stroke):
    for action in ("mark_event", "set_baseline", "pause_audio", "new_case"):
        assert stroke.command(action, note="<b>").ok
    assert [(event.kind, event.origin, event.note) for event in stroke.events[1:]] == [
        ("mark", "console", "<b>"),
        ("baseline_set", "console", "<b>"),
        ("audio_paused", "console", "<b>"),
        ("case_ended", "console", ""),
        ("case_started", "console", "<b>"),
    ]


def test_a_remote_user_cannot_clear_or_silence_an_alarm(patient, stroke):
    assert not stroke.command("pause_audio", "remote").ok
    assert not stroke.command("new_case", "remote").ok
    assert stroke.command("set_baseline", "remote").ok
    stroke.play(patient, 101, 110)
    assert abs(stroke.readings[-1].probes["cerebral_left"].sto2_change) < 5
    assert set(stroke.active) == STROKE
    assert stroke.work.active_alarms(stroke.now).audio_paused_until_monotonic_s is None
    stroke.command("set_baseline")
    assert set(stroke.play(patient, 110, 116).active) == STROKE - {"sto2_fall_left"}


def test_the_answer_names_a_probe_that_kept_its_old_baseline(stroke):
    assert stroke.command("set_baseline").message == "Baseline set"
    stroke.state.case.courses["cerebral_left"].add(None, 50)
    assert "but not for cerebral left:" in stroke.command("set_baseline").message


def test_no_baseline_is_taken_from_a_missing_or_stale_value(patient, stroke):
    assert not Bench().command("set_baseline").ok
    assert not Bench().play(patient, 0, 1).command("set_baseline").ok
    stroke.wait(10, RUNNING)
    assert not stroke.command("set_baseline").ok


def test_a_new_case_ends_the_patients_alarms_and_keeps_the_boxs(patient, first_life, stroke):
    stroke.wait(1, FLAT)
    stroke.command("new_case")
    old, first, second = stroke.play(patient, 101, 104).readings
    assert active_on_broker(first_life, stroke) == {"battery"}
    assert stroke.active["battery"].case == first.case == stroke.work.meta.case != old.case
    assert [(r.seq, r.elapsed_s) for r in (first, second)] == [(0, 1), (1, 2)]
    assert second.probes["cerebral_left"].sto2_baseline is None


@pytest.mark.parametrize("remembers", [True, False])
def test_the_next_run_overwrites_what_the_last_left_active(patient, first_life, remembers):
    state = copy.deepcopy(first_life.state) if remembers else None
    following = Bench(state=state, stream=replace(LIVE, session="other")).play(patient, 0, 1)
    assert active_on_broker(first_life) == STROKE
    assert not active_on_broker(first_life, following)


def test_a_boot_after_a_clean_shutdown_does_not_sound_the_last_patients_alarms(stroke):
    stroke.state.case.interrupted = False
    assert not Bench(state=stroke.state, now=moment(10, boot="next")).active


def test_technical_alarms_and_their_pause_work_before_any_light():
    bench = Bench()
    bench.wait(60, FLAT)
    assert set(bench.active) == {"battery"}
    bench.wait(1, FLAT)
    assert set(bench.active) == {"battery", "stale_data"}
    assert bench.command("pause_audio", "panel").ok
    assert bench.work.active_alarms(bench.now).audio_paused_until_monotonic_s == 181


def test_stale_data_alarms_until_the_source_has_ended(stroke):
    stroke.wait(6, RUNNING)
    assert set(stroke.active) == STROKE | {"stale_data"}
    stroke.end()
    stroke.wait(100, RUNNING)
    assert set(stroke.active) == STROKE
    assert not stroke.command("mark_event").ok
    assert stroke.records[-1].last


def test_readings_that_keep_coming_but_late_are_stale(patient):
    bench = Bench().play(patient, 0, 2)
    bench.late_s = 10
    for second in range(2, 5):
        bench.play(patient, second, second + 1).wait(1, RUNNING)
    assert set(bench.active) == {"stale_data"}


def test_hardware_that_gives_no_light_is_stale_whatever_speed_is_set():
    bench = Bench(Config(source=SourceConfig(kind="hardware", speed=10)))
    bench.wait(62, RUNNING)
    assert set(bench.active) == {"stale_data"}


@pytest.mark.parametrize("synchronised", [True, False])
def test_a_power_cut_of_unknown_length_asks_which_patient_this_is(patient, synchronised):
    box = replace(LIVE, source="hardware")
    before = Bench(stream=box).play(patient, 0, 2)
    booted = dataclasses.replace(moment(20, "next"), synchronised=synchronised)
    after = Bench(state=before.state, stream=replace(box, origin_monotonic_s=20.0), now=booted)
    after.play(patient, 0, 2)
    assert after.readings[-1].case == before.readings[-1].case
    assert ("another patient" in after.events[0].note) != synchronised
    assert set(after.work.problems) == (set() if synchronised else {"which_patient"})
    after.command("new_case")
    assert not after.work.problems


def test_a_source_that_waits_for_its_readers_is_never_stale(patient):
    bench = Bench(
        Config(source=SourceConfig(kind="simulator", speed=10)), stream=replace(LIVE, live=False)
    )
    bench.wait(100, RUNNING)
    bench.play(patient, 0, 1).wait(100, RUNNING)
    assert not bench.raised


def test_a_changed_calibration_is_an_event(patient):
    bench = Bench(state=Checkpoint(calibrations=factory_calibrations(patient.probes[2:3])))
    bench.play(patient, 0, 3).state.calibrations = factory_calibrations(patient.probes[3:])
    bench.play(patient, 3, 5)
    assert [(e.kind, e.seq, e.calibrations) for e in bench.events[1:]] == [
        ("calibration_changed", 3, {"peripheral_left": None}),
        ("calibration_changed", 3, {"peripheral_right": "factory"}),
    ]
    assert bench.work.meta.probes["peripheral_right"].since_seq == 3
    assert bench.work.meta.limits["sto2_low"] == 50


@pytest.mark.parametrize(
    "coefficients",
    [
        {"gains": "many"},
        {"gains": {"660nm": 0.0}},
        {"spo2_curve": [[1.0, 90.0]]},
        {"wavelengths_nm": {"660nm": 5.0}},
        {"flow_scale": float("nan")},
    ],
)
def test_an_unusable_calibration_is_left_out_and_reported(patient, coefficients):
    probe = patient.probes[2]
    bad = Calibrations({probe.name: Calibration("bad", probe.serial, coefficients)})
    bench = Bench(state=Checkpoint(calibrations=bad)).play(patient, 0, 3)
    assert bench.readings[-1].probes[probe.name].withheld["sto2"] == "uncalibrated"
    assert bench.work.meta.probes[probe.name].calibration is None
    assert list(bench.work.problems) == [f"calibration_unusable_{probe.name}"]


def test_a_case_that_cannot_be_stored_or_marked_goes_on_under_a_new_id(patient, first_life):
    def store(records):
        return not any(record.reading and record.reading.seq == 101 for record in records)

    bench = Bench(state=copy.deepcopy(first_life.state), store=store).play(patient, 85, 104)
    assert [reading.seq for reading in bench.readings] == [100, 0, 1]
    old, new = bench.readings[0].case, bench.readings[-1].case
    assert old in bench.events[-1].note
    assert {(a.id, a.case) for a in bench.alarms if a.active} == {(key, new) for key in STROKE}
    assert new != old


@pytest.mark.parametrize(
    ("link", "active"), [(MqttConfig(), []), (MqttConfig("mqtts://ward"), ["link"])]
)
def test_only_a_box_that_was_given_a_broker_misses_it(link, active):
    bench = Bench(Config(mqtt=link))
    bench.wait(
        35, RUNNING | {"telemetry": ServiceStatus(state="running", problems={"link": "Away"})}
    )
    assert [alarm.id for alarm in bench.work.active_alarms(bench.now).active] == active


def test_an_event_has_the_time_of_the_tap_while_no_light_comes(stroke):
    for wait_s in (8, 29):
        stroke.wait(wait_s, RUNNING)
        stroke.command("mark_event")
    stroke.command("mark_event", monotonic_s=135.5)
    stroke.command("mark_event", monotonic_s=float("nan"))
    stroke.command("new_case")
    assert [(e.kind, e.elapsed_s, e.time) for e in stroke.events[1:]] == [
        ("mark", 109, rfc3339(EPOCH_S + 109)),
        ("mark", 138, rfc3339(EPOCH_S + 138)),
        ("mark", 135, rfc3339(EPOCH_S + 135.5)),
        ("mark", 138, rfc3339(EPOCH_S + 138)),
        ("case_ended", 138, rfc3339(EPOCH_S + 138)),
        ("case_started", 0, rfc3339(EPOCH_S + 138)),
    ]
    stale = next(alarm for alarm in stroke.alarms if alarm.id == "stale_data")
    assert (stale.elapsed_s, stale.since) == (107, rfc3339(EPOCH_S + 107))


def test_a_repeated_command_has_no_second_effect_even_after_a_restart(stroke):
    first = stroke.command("mark_event", note="Adrenaline", id="tap")
    for number in range(300):
        stroke.command("pause_audio", "remote", id=str(number))
    stroke.state = msgpack.decode(msgpack.encode(stroke.state), type=Checkpoint)
    assert stroke.restart_dsp().command("mark_event", note="Adrenaline", id="tap") == first
    assert stroke.command("mark_event", note="Adrenaline", id="another").ok
    assert [event.note for event in stroke.events if event.kind == "mark"] == ["Adrenaline"] * 2


def test_a_command_for_the_last_patient_never_reaches_the_next(stroke):
    last = stroke.work.case.id
    assert stroke.command("new_case", id="one phone", case=last).ok
    assert stroke.command("new_case", id="another", case=last).ok
    assert not stroke.command("mark_event", case=last).ok
    assert [event.kind for event in stroke.events[1:]] == ["case_ended", "case_started"]


def test_a_case_that_may_be_another_patients_takes_no_mark_before_its_light(first_life):
    other_run = Bench(state=copy.deepcopy(first_life.state), stream=replace(LIVE, session="other"))
    assert not other_run.command("mark_event").ok


@pytest.mark.parametrize("how", ["shut down", "source ended", "next boot", "another run"])
def test_every_case_ends_once_and_leaves_no_alarm_as_measured(patient, first_life, stroke, how):
    case = stroke.work.case
    if how == "shut down":
        assert not stroke.command("shut_down").ok
        assert stroke.command("shut_down", "box").ok
    elif how == "source ended":
        stroke.end()
        stroke.restart_dsp().play(patient, 95, 101).end()
    elif how == "next boot":
        stroke.work.on_stop(stroke.now)
        stroke.now = moment(5, "next")
        stroke.restart_dsp()
    else:
        stroke.stream = replace(LIVE, session="other")
        stroke.restart_dsp().play(patient, 0, 1)
    retained = {alarm.id: alarm for alarm in first_life.alarms + stroke.alarms}
    assert all(retained[key].signal_lost or not retained[key].active for key in STROKE)
    stroke.stream = replace(LIVE, session="third")
    assert not stroke.restart_dsp().play(patient, 0, 1).active
    assert not active_on_broker(first_life, stroke)
    *earlier, last = (record for record in stroke.records if record.case == case.id)
    assert [event.kind for event in last.events] == ["case_ended"]
    assert "case_ended" not in {event.kind for record in earlier for event in record.events}


def test_alarm_changes_and_versions_of_meta_are_numbered_without_holes(patient, first_life, stroke):
    stroke.wait(1, FLAT)
    stroke.state.calibrations = factory_calibrations(patient.probes[:1])
    stroke.play(patient, 101, 103).command("new_case")
    *records, following = first_life.records + stroke.records
    numbers = [a.number for record in records for a in record.alarms if a.number is not None]
    assert numbers == list(range(7)) == list(range(records[-1].counts.alarms))
    assert [record.meta.number for record in records if record.meta] == [0, 1]
    assert [(alarm.id, alarm.number) for alarm in following.alarms] == [("battery", 0)]


def test_a_new_calibration_disturbs_only_its_own_probe():
    patient = Patient("healthy")
    calm, changed = (Bench().play(patient, 0, 20) for _ in range(2))
    changed.state.calibrations = factory_calibrations(patient.probes[:1])
    for bench in (calm, changed):
        bench.play(patient, 20, 24)
    assert changed.readings[20].probes["cerebral_left"].withheld["sto2"] == "warming_up"
    for one, other in zip(calm.readings, changed.readings, strict=True):
        assert list(one.probes.values())[1:] == list(other.probes.values())[1:]


def test_a_case_begun_with_no_checkpoint_takes_no_light_from_before_dsp_started(patient):
    bench = Bench(now=moment(90.2)).play(patient, 40, 93)
    assert [(r.seq, r.time) for r in bench.readings] == [
        (0, rfc3339(EPOCH_S + 92)),
        (1, rfc3339(EPOCH_S + 93)),
    ]


def test_anchors_that_another_release_wrote_do_not_stop_a_restart(patient):
    bench = Bench().play(patient, 0, 5)
    for _, state in bench.state.case.anchors.values():
        del state["oximeter"]["steps"]
    assert bench.restart_dsp().play(patient, 0, 6).readings[-1].probes["cerebral_left"].sto2
