import os
from contextlib import ExitStack, closing

import msgpack
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Raw

from tests.support.bus import be_patient
from tests.support.waiting import wait_until
from tissox_proto.bus.backlog import WINDOW, Backlog
from tissox_proto.bus.directory import Lock, default_run_dir, socket_address
from tissox_proto.bus.frames import Data, QuestionFrame, decode_body, decode_frame, encode
from tissox_proto.bus.node import Bus
from tissox_proto.errors import SetupError
from tissox_proto.messages.driver import LightBlock, LightFrame, ProbeInfo, Stream
from tissox_proto.topics import Question, Topic

NUMBERS = Topic("numbers", "counter", int, backlog=100, awaited=("reader",))
LATEST = Topic("latest", "counter", int)
DOUBLE = Question("double", "counter", int, int)


class Buses:
    def __init__(self, run_dir):
        self.run_dir = run_dir
        self.open = {}

    def start(self, name):
        self.stop(name)
        self.open[name] = Bus(self.run_dir, name)
        return self.open[name]

    def stop(self, name):
        if name in self.open:
            self.open.pop(name).close()

    def poll(self):
        for bus in self.open.values():
            bus.poll(0.001)

    def until(self, condition):
        return wait_until(condition, meanwhile=self.poll)


@pytest.fixture
def buses(tmp_path):
    run_dir = default_run_dir(tmp_path)
    lock, buses = Lock(run_dir, "test"), Buses(run_dir)
    yield buses
    for name in list(buses.open):
        buses.stop(name)
    lock.release()


def publish(bus, numbers, topic=NUMBERS):
    for number in numbers:
        bus.publisher.publish(topic, number)


def test_a_late_reader_gets_the_first_messages(buses):
    publish(buses.start("counter"), range(50))
    heard = []
    buses.start("reader").subscribe(NUMBERS, heard.append)
    buses.until(lambda: len(heard) == 50)
    assert heard == list(range(50))


def test_a_stalled_reader_stalls_nobody_and_learns_what_it_lost(buses):
    counter, reader, heard = buses.start("counter"), buses.start("reader"), []
    reader.subscribe(NUMBERS, heard.append)
    publish(counter, [0])
    buses.until(lambda: heard)
    publish(counter, range(1, 5000))
    buses.until(lambda: heard[-1] == 4999)
    assert heard[-100:] == list(range(4900, 5000))
    assert reader.lost_frames == 5000 - len(heard) > 0


def test_a_publisher_that_waits_for_room_loses_nothing(buses):
    counter, heard = buses.start("counter"), []
    publish(counter, range(WINDOW))
    assert not counter.publisher.has_room(NUMBERS)
    buses.start("reader").subscribe(NUMBERS, heard.append)
    for number in range(WINDOW, 500):
        buses.until(lambda: counter.publisher.has_room(NUMBERS))
        publish(counter, [number])
    buses.until(lambda: len(heard) == 500)
    assert heard == list(range(500))


def test_a_restarted_reader_resumes_at_its_cursor(buses):
    counter, before, after = buses.start("counter"), [], []
    subscription = buses.start("reader").subscribe(NUMBERS, before.append)
    publish(counter, range(10))
    buses.until(lambda: len(before) == 10)
    buses.stop("reader")
    publish(counter, range(10, 40))
    buses.start("reader").subscribe(NUMBERS, after.append, subscription.cursor)
    buses.until(lambda: len(after) == 30)
    assert after == list(range(10, 40))


def test_a_restarted_publisher_is_heard_from_its_first_message(buses):
    reader, heard = buses.start("reader"), []
    reader.subscribe(NUMBERS, heard.append)
    publish(buses.start("counter"), range(5))
    buses.until(lambda: len(heard) == 5)
    publish(buses.start("counter"), range(100, 103))
    buses.until(lambda: len(heard) == 8)
    assert heard[5:] == [100, 101, 102]


def test_messages_that_vanish_with_their_publisher_do_not_block_the_reader(buses):
    counter, reader, heard = buses.start("counter"), buses.start("reader"), []
    reader.subscribe(NUMBERS, heard.append)
    publish(counter, [0])
    buses.until(lambda: heard)
    publish(counter, [1])
    peer = reader.peer("counter")
    wait_until(lambda: peer.socket.poll(0))
    buses.stop("counter")
    wait_until(lambda: not peer.socket.poll(0))
    peer.socket.rcvtimeo = 1000  # a blocking read would raise, and not hang the test
    peer.receive()
    assert heard == [0]


def test_a_paused_reader_gets_its_other_topics_and_then_the_rest(buses):
    counter, reader, numbers, latest = buses.start("counter"), buses.start("reader"), [], []
    subscription = reader.subscribe(NUMBERS, numbers.append)
    subscription.paused = True
    reader.subscribe(LATEST, latest.append)
    publish(counter, range(3))
    publish(counter, range(3), LATEST)
    buses.until(lambda: latest)
    assert (numbers, latest) == ([], [2])
    subscription.paused = False
    buses.until(lambda: numbers == [0, 1, 2])


def test_a_restarted_publisher_learns_of_quiet_topics_with_the_busy_one(buses):
    counter, reader, numbers, latest = buses.start("counter"), buses.start("reader"), [], []
    reader.subscribe(NUMBERS, numbers.append)
    reader.subscribe(LATEST, latest.append)
    publish(counter, range(WINDOW // 2))
    buses.until(lambda: len(numbers) == WINDOW // 2)
    counter = buses.start("counter")
    publish(counter, [7], LATEST)
    buses.until(lambda: publish(counter, [0]) or latest)
    assert latest == [7]


def test_a_reader_that_has_left_a_topic_hears_no_more_of_it(buses):
    counter, reader, numbers, latest = buses.start("counter"), buses.start("reader"), [], []
    reader.subscribe(NUMBERS, numbers.append)
    reader.subscribe(LATEST, latest.append)
    publish(counter, [1])
    buses.until(lambda: numbers)
    reader.unsubscribe(NUMBERS)
    publish(counter, [2])
    publish(counter, [3], LATEST)
    buses.until(lambda: latest)
    assert (numbers, reader.malformed_frames) == ([1], 0)


def test_malformed_frames_are_counted_and_dropped(buses):
    counter, reader, heard = buses.start("counter"), buses.start("reader"), []
    reader.subscribe(NUMBERS, heard.append)
    publish(counter, [1, "not a number", 3])
    with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
        stranger.connect(socket_address(buses.run_dir, "counter"))
        stranger.send(b"\xc1")
        stranger.send_multipart([b"two", b"parts"])
        buses.until(lambda: counter.malformed_frames == 2 and len(heard) == 2)
    assert (heard, reader.malformed_frames) == ([1, 3], 1)


def test_a_question_is_answered_unless_the_asker_has_given_up(buses, monkeypatch):
    be_patient(monkeypatch)
    counter, peer = buses.start("counter"), buses.start("asker").peer("counter")
    asked, answers = [], []
    counter.publisher.answer(DOUBLE, lambda number: asked.append(number) or 2 * number)
    buses.until(lambda: peer.socket.poll(0, zmq.POLLOUT))
    peer.socket.send(
        encode(
            QuestionFrame(version=1, topic="double", number=9, monotonic_s=-99, body=Raw(encode(1)))
        )
    )
    peer.ask(DOUBLE, 21, answers.append)
    buses.until(lambda: answers)
    assert (asked, answers) == ([21], [42])


def test_calling_an_absent_service_names_it(buses, monkeypatch):
    monkeypatch.setattr("tissox_proto.bus.node._CONNECT_WITHIN_S", 0)
    with pytest.raises(SetupError, match="the counter service does not answer"):
        buses.start("asker").call(DOUBLE, 1)


def test_large_messages_are_bounded_by_size_but_a_window_stays():
    backlog = Backlog(600)
    for _ in range(40):
        backlog.append(bytes(1_000_000))
    assert backlog.end - backlog.first == WINDOW + 1


def light_frame():
    block = LightBlock(ProbeInfo(("peripheral_left_660nm",), 2.0), 7, bytes(16), b"12345678" * 2)
    body = LightFrame(Stream("replay", "s", 0.0, False), (block,), 1.0)
    return encode(
        Data(version=1, topic="light", epoch="e", number=3, monotonic_s=1.5, body=Raw(encode(body)))
    )


def test_another_msgpack_reader_sees_the_version_the_counter_and_raw_bytes():
    frame = msgpack.unpackb(light_frame())
    assert (frame["version"], frame["number"], frame["monotonic_s"]) == (1, 3, 1.5)
    assert frame["body"]["blocks"][0]["first_sample"] == 7
    assert frame["body"]["blocks"][0]["values"] == b"12345678" * 2
    assert decode_frame(msgpack.packb(frame)) is not None
    assert decode_frame(msgpack.packb(frame | {"version": 2})) is None


@given(st.data())
def test_a_damaged_frame_is_refused_or_still_consistent(data):
    damaged = bytearray(light_frame())
    start = data.draw(st.integers(0, len(damaged)))
    damaged[start : start + data.draw(st.integers(0, 4))] = data.draw(st.binary(max_size=4))
    frame = decode_frame(bytes(damaged))
    light = decode_body(frame.body, LightFrame) if isinstance(frame, Data) else None
    for block in light.blocks if light else ():
        assert len(block.values) == len(block.time_s) * len(block.probe.channels)


def test_a_second_instance_is_refused(tmp_path):
    with ExitStack() as stack:
        stack.callback(Lock(tmp_path / "run", "dsp").release)
        with pytest.raises(SetupError, match="another dsp is running"):
            Lock(tmp_path / "run", "dsp")
    assert (tmp_path / "run").stat().st_mode & 0o777 == 0o700


def test_restarts_are_counted_within_one_session(tmp_path):
    def crash(session):
        lock = Lock(tmp_path / "run", "dsp", session)
        os.close(lock._file)
        return lock.restarts

    assert [crash(session) for session in ("a", "a", "a", "b", "", "")] == [0, 1, 2, 0, 0, 1]


def test_a_folder_that_others_can_enter_is_refused(tmp_path):
    tmp_path.chmod(0o755)
    with pytest.raises(SetupError, match="not private"):
        Lock(tmp_path, "dsp")


def test_a_long_state_folder_still_gets_sockets(tmp_path):
    run_dir = default_run_dir(tmp_path / ("long" * 40))
    lock = Lock(run_dir, "calibration")
    with closing(Bus(run_dir, "calibration")) as bus:
        assert bus.publisher.socket.last_endpoint.endswith(b"calibration.sock")
    lock.release()
