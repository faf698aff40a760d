"""A stage in a second process, and the readings that `analyze` gets with it."""

from functools import partial
from itertools import islice
from operator import truediv

import pytest
from msgspec.structs import replace

from tests.support.commands import tissox
from tissox.errors import InputError
from tissox.formats.recording import open_recording
from tissox.oximetry.spo2 import spo2_curve
from tissox_proto.config.model import Config
from tissox_services.dsp import offline
from tissox_services.runtime.worker import map_in_worker

RECIPROCAL = partial(partial, truediv, 1)


@pytest.mark.parametrize("count", [0, 1, 3, 4, 7])
def test_every_item_comes_back_in_order(count):
    numbers = range(1, count + 1)
    assert list(map_in_worker(RECIPROCAL, numbers, 3)) == [(n, 1 / n) for n in numbers]


def test_the_results_before_a_fault_in_the_input_come_first():
    def numbers():
        yield from range(1, 6)
        raise InputError("line 6 is damaged")

    results = map_in_worker(RECIPROCAL, numbers(), 2)
    assert [number for number, _ in islice(results, 5)] == [1, 2, 3, 4, 5]
    with pytest.raises(InputError, match="line 6"):
        next(results)


def test_a_fault_in_the_worker_is_raised_as_itself():
    with pytest.raises(ZeroDivisionError):
        list(map_in_worker(RECIPROCAL, [1, 0], 1))
    with pytest.raises(InputError, match="guess"):
        list(map_in_worker(partial(spo2_curve, 660, 810, "guess"), [1], 1))


def test_a_caller_that_stops_early_leaves_no_complaint(capfd):
    results = map_in_worker(RECIPROCAL, range(1, 100_000), 20_000)
    assert next(results) == (1, 1)
    results.close()
    assert capfd.readouterr().err == ""


def test_two_cores_give_the_readings_of_one(tmp_path, monkeypatch):
    tissox("simulate", file := tmp_path / "light.csv", "--scenario", "cpr", "--duration", 100)

    def readings():
        found = offline.analyze(open_recording(file), Config())
        return [replace(reading, case="", time="") for reading in found]

    on_one = readings()
    monkeypatch.setattr(offline, "_LONG_FILE_BYTES", 0)
    monkeypatch.setattr(offline.os, "cpu_count", lambda: 2)
    monkeypatch.delattr(offline, "Estimators")
    assert len(on_one) == 100
    assert readings() == on_one
