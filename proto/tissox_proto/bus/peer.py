"""A connection to one other service: subscriptions to its topics, and questions to it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import zmq
from msgspec import Raw

from tissox_proto.bus.backlog import WINDOW
from tissox_proto.bus.frames import (
    AnswerFrame,
    CreditGrant,
    Data,
    QuestionFrame,
    decode_body,
    decode_frame,
    encode,
)
from tissox_proto.bus.publisher import ANSWER_WITHIN_S
from tissox_proto.topics import Answer, Message, Question, Topic

# A publisher that is silent for longer than a heartbeat may have restarted, and lost its readers.
_SILENT_S = 1.25


@dataclass(frozen=True)
class Cursor:
    """A place in a topic. A reader that stores it can resume there."""

    epoch: str = ""
    number: int = 0


@dataclass
class Subscription(Generic[Message]):
    topic: Topic[Message]
    handle: Callable[[Message], None]
    cursor: Cursor  # just past the message being handled
    paused: bool = False  # takes effect within a window of messages
    lost: int = 0
    told: tuple[Cursor, bool] | None = None  # what the publisher last heard

    @property
    def needs_grant(self) -> bool:
        if self.told is None:
            return True
        cursor, paused = self.told
        half_used = self.cursor.number - cursor.number >= WINDOW // 2
        return half_used or cursor.epoch != self.cursor.epoch or paused != self.paused


class Peer:
    def __init__(self, socket: zmq.Socket[bytes], reader: str) -> None:
        self.socket = socket
        self.malformed = 0
        self.subscriptions: dict[str, Subscription[Any]] = {}
        self._reader = reader
        self._asked = 0
        self._renew_s = 0.0
        self._waiting: dict[int, tuple[float, type, Callable[[Any], None]]] = {}

    def ask(
        self,
        question: Question[Message, Answer],
        message: Message,
        handle: Callable[[Answer | None], None],
    ) -> None:
        self._asked += 1
        now_s = time.monotonic()
        body = Raw(encode(message))
        request = QuestionFrame(
            version=1, topic=question.name, number=self._asked, monotonic_s=now_s, body=body
        )
        if self._send(request):
            self._waiting[self._asked] = now_s + ANSWER_WITHIN_S, question.answer, handle
        else:
            handle(None)

    def poll(self, now_s: float) -> bool:
        """Confirm what was read and give up on late answers. False if the peer is not there."""
        for number in [n for n, (due_s, _, _) in self._waiting.items() if now_s > due_s]:
            self._waiting.pop(number)[2](None)
        subscriptions = self.subscriptions.values()
        if now_s < self._renew_s and not any(each.needs_grant for each in subscriptions):
            return True
        # All or none, so that a message on any topic shows that the publisher knows of them all.
        for each in subscriptions:
            grant = CreditGrant(
                version=1,
                topic=each.topic.name,
                reader=self._reader,
                epoch=each.cursor.epoch,
                number=each.cursor.number,
                credit=0 if each.paused else WINDOW,
            )
            if not self._send(grant):
                each.told = None
                return False
            each.told = each.cursor, each.paused
        self._renew_s = now_s + _SILENT_S
        return True

    def receive(self) -> None:
        try:
            frame = decode_frame(self.socket.recv(zmq.DONTWAIT))
        except zmq.Again:  # when a peer dies, ZeroMQ drops the messages that a poll has just seen
            return
        if isinstance(frame, Data):
            self._renew_s = time.monotonic() + _SILENT_S
            if frame.topic in self.subscriptions:
                self._deliver(self.subscriptions[frame.topic], frame)
        elif isinstance(frame, AnswerFrame):
            if frame.number in self._waiting:
                _, answer, handle = self._waiting.pop(frame.number)
                handle(decode_body(frame.body, answer))
        else:
            self.malformed += 1

    def _deliver(self, subscription: Subscription[Any], data: Data) -> None:
        if data.epoch == subscription.cursor.epoch:
            if data.number < subscription.cursor.number:
                return
            if subscription.topic.backlog > 1:  # otherwise only the latest matters
                subscription.lost += data.number - subscription.cursor.number
        subscription.cursor = Cursor(data.epoch, data.number + 1)
        message = decode_body(data.body, subscription.topic.message)
        if message is None:
            self.malformed += 1
        else:
            subscription.handle(message)

    def _send(self, frame: CreditGrant | QuestionFrame) -> bool:
        try:
            self.socket.send(encode(frame), zmq.DONTWAIT)
        except zmq.Again:
            return False
        return True
