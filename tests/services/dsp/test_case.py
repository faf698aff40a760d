from itertools import pairwise

import pytest
from msgspec.structs import replace

from tests.support.dsp_bench import EPOCH_S, moment
from tissox_proto.messages.driver import Stream
from tissox_services.dsp.case import new_case, resume

BOX = Stream("hardware", "session", 0.0, live=True)


@pytest.fixture
def case():
    """It began 100 s after the boot, and has run for 50 s."""
    begun = new_case(BOX, 100.2, moment(100.3))
    for second in range(1, 51):
        begun.stamp(second, moment(100 + second))
    return begun


def stamps(case, step_s, seconds):
    return [case.stamp(s, moment(100 + s, step_s=step_s)) for s in range(51, 51 + seconds)]


def test_time_is_that_of_the_signal_and_not_of_its_processing(case):
    assert case.stamp(51, moment(170)) == (pytest.approx(EPOCH_S + 151), True)


def test_a_step_forward_is_followed_at_once(case):
    assert stamps(case, 3600, 1) == [(pytest.approx(EPOCH_S + 3751), True)]


def test_after_a_step_back_time_still_rises_and_is_doubted_until_it_is_right(case):
    times_s, trusted = zip(*stamps(case, -10, 30), strict=True)
    assert all(before < after for before, after in pairwise([EPOCH_S + 150, *times_s]))
    assert not any(trusted[:19])
    assert all(trusted[20:])
    assert times_s[-1] == pytest.approx(EPOCH_S + 170)


def test_a_restarted_driver_goes_on_with_the_case(case):
    assert resume(case, replace(BOX, session="other", origin_monotonic_s=160.0), 0.0, moment(160))
    assert case.offset_s == 60


def test_a_power_cut_goes_on_with_the_case_and_counts_the_gap(case):
    assert resume(case, BOX, 20.0, moment(20, "next", step_s=200))
    assert 20 + case.offset_s == 120


def test_a_clock_set_back_by_a_power_cut_does_not_rewind_the_case(case):
    assert resume(case, BOX, 20.0, moment(20, "next", step_s=-86400))
    assert 20 + case.offset_s > case.elapsed_s


def test_a_long_break_or_a_clean_shutdown_ends_the_case(case):
    assert not resume(case, replace(BOX, origin_monotonic_s=800.0), 0.0, moment(800))
    assert not resume(case, BOX, 20.0, moment(20, "next", step_s=900))
    case.interrupted = False
    assert not resume(case, BOX, 20.0, moment(20, "next", step_s=200))


def test_another_demo_is_another_patient():
    demo = replace(BOX, source="simulator")
    assert not resume(new_case(demo, 0, moment(0)), replace(demo, session="other"), 0, moment(1))


def test_the_next_case_sorts_after_the_last_even_if_the_clock_went_back(case):
    following = new_case(BOX, 20.0, moment(20, "next", step_s=-86400), case)
    assert following.id > case.id
    assert following.stamp(1, moment(21, "next", step_s=-86400))[0] > case.last_unix_s
