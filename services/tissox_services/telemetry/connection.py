"""One connection to the broker. paho's thread only reports; the service's thread decides.

A connection is never resumed. What paho had queued dies with it, so nothing is sent again
behind the service's back.
"""

import contextlib
import math
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from tissox_proto.client.broker_client import BrokerClient, note_disconnect
from tissox_proto.client.connect import V5
from tissox_proto.messages.remote import LONGEST_COMMAND_BYTES, LONGEST_PRESSURE_BYTES

_SILENT_AFTER_S = 10.0
_RETRY_DENIED_S = 2.0
_DENIAL_LASTS_S = 10.0  # unless it is denied again, or taken
_MOST_WAITING_COMMANDS = 64
_MOST_WAITING_PRESSURES = 256
_FAREWELL_WITHIN_S = 2.0


@dataclass(frozen=True)
class _Flight:
    topic: str
    sent_s: float
    expires_s: float
    then: Callable[[bool], None] | None


@dataclass(frozen=True)
class _Denial:
    reason: ReasonCode
    heard_s: float


class Connection:
    """It keeps to the broker's limits.

    At QoS 0 nothing is acknowledged. But a broker reads in order, so its answer to a ping shows
    that it has what went before, and stands for those acknowledgements.
    """

    def __init__(
        self,
        client: BrokerClient,
        command_topic: str,
        wake: Callable[[], None],
        pressure_topic: str | None,
    ) -> None:
        self.since_s = self.heard_s = time.monotonic()
        self.limits = client.limits
        self.round_trip_s = 0.0  # of the last message acknowledged
        self.shortest_round_trip_s = math.inf
        self.too_large: tuple[str, int] | None = None  # the first such topic, and its bytes
        self.commands: deque[bytes] = deque(maxlen=_MOST_WAITING_COMMANDS)
        self.pressures: deque[tuple[bytes, float]] = deque(maxlen=_MOST_WAITING_PRESSURES)
        self.denials: dict[str, _Denial] = {}
        self._client, self._wake, self._pressure_topic = client, wake, pressure_topic
        self._subscribed = tuple(filter(None, (command_topic, pressure_topic)))
        self._flights: dict[int, _Flight] = {}
        self._answers: deque[tuple[int, ReasonCode | None, float]] = deque()
        self._unconfirmed: list[int] = []  # sent at QoS 0 since the last ping
        self._confirmed_by: dict[int, list[int]] = {}  # by the ping's id
        self.closed = False
        if self.limits.qos:  # at QoS 0, paho calls it as soon as it has written the message
            client.on_publish = lambda _c, _u, mid, reason, _p: self._on_answer(mid, reason)
        client.on_subscribe = lambda _c, _u, mid, reasons, _p: self._on_answer(mid, reasons[0])
        client.on_unsubscribe = lambda _c, _u, mid, _r, _p: self._on_answer(mid, None)
        client.on_message = lambda _c, _u, message: self._on_message(message)
        client.on_disconnect = self._on_disconnect
        self._set_option(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._discard_unsent_on_close(True)
        for topic in self._subscribed:
            self._subscribe(topic)
        client.loop_start()

    @property
    def in_flight(self) -> int:
        return len(self._flights)

    @property
    def window(self) -> int:
        """How many messages that can wait may be in flight. The rest is room for live ones."""
        return max(1, self.limits.in_flight * 4 // 5)

    @property
    def disconnect_reason(self) -> str | None:
        return self._client.disconnect_reason

    @property
    def deadline_s(self) -> float:
        """When it must be given up, unless an answer comes."""
        flights = self._flights.values()
        return min(
            (min(f.expires_s, f.sent_s + _SILENT_AFTER_S) for f in flights), default=math.inf
        )

    def unanswered_s(self, now_s: float) -> float:
        return next((now_s - flight.sent_s for flight in self._flights.values()), 0.0)

    def time_for_s(self, messages: int) -> float:
        """The least time that they take, if each group must wait for the last one's answers."""
        waits = messages // self.limits.in_flight if self.limits.qos else 0
        return waits * self.shortest_round_trip_s if waits else 0.0

    def fits(self, topic: str, payload: bytes) -> bool:
        return self.limits.publish_bytes(topic, payload, None) <= self.limits.packet_bytes

    def denies(self, topic: str, now_s: float) -> bool:
        """Whether it is too soon to try the topic again."""
        return topic in self.denials and now_s < self.denials[topic].heard_s + _RETRY_DENIED_S

    def publish(
        self,
        topic: str,
        payload: bytes,
        then: Callable[[bool], None] | None = None,
        retain: bool = False,
        expires_s: float = math.inf,
    ) -> bool:
        """`then` learns whether the broker took it. Past `expires_s` it must reach nobody.

        False if it is too large for the broker. It is then not sent, and `then` is not called.
        """
        properties = None
        if expires_s < math.inf and self._client.protocol == V5:
            # Rounded down, since a broker counts in whole seconds.
            properties = _expiry(max(int(expires_s - time.monotonic() - 0.5), 1))
        limits = self.limits
        if (size := limits.publish_bytes(topic, payload, properties)) > limits.packet_bytes:
            self.too_large = self.too_large or (topic, size)
            return False
        retain = retain and limits.retain
        mid = self._client.publish(topic, payload, limits.qos, retain, properties).mid
        self._track(mid, topic, expires_s, then)
        if not limits.qos:
            self._unconfirmed.append(mid)
        return True

    def flush(self) -> None:
        """Call it after the last `publish` of a step."""
        if self._unconfirmed:
            self.ping_broker(lambda _: None)

    def ping_broker(self, then: Callable[[bool], None]) -> None:
        """A round trip with no effect. paho keeps PINGREQ to itself, so this unsubscribes."""
        _, mid = self._client.unsubscribe(f"{self._subscribed[0]}/none")
        self._track(mid, "", math.inf, then)
        self._confirmed_by[mid or 0], self._unconfirmed = self._unconfirmed, []

    def collect(self, now_s: float) -> None:
        """Act on the answers that have come."""
        while self._answers:
            mid, reason, self.heard_s = self._answers.popleft()
            for answered in (*self._confirmed_by.pop(mid, ()), mid):
                if (flight := self._flights.pop(answered, None)) is not None:
                    self._settle(flight, reason, now_s)
        self.denials = {
            topic: denial
            for topic, denial in self.denials.items()
            if now_s < denial.heard_s + _DENIAL_LASTS_S or topic in self._subscribed
        }

    def abort(self) -> None:
        """Resets the connection, so that what the kernel still holds is never sent."""
        if isinstance(connection := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                # Not SSLSocket's own, after which paho's thread would write in the clear.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
        self._stop()

    def close(self, topic: str, farewell: bytes) -> None:
        """Leaves a retained message in place of the last will."""
        self.publish(topic, farewell, retain=True)
        self.flush()
        deadline_s = min(time.monotonic() + _FAREWELL_WITHIN_S, self.deadline_s)
        while self._flights and not self.closed and time.monotonic() < deadline_s:
            time.sleep(0.01)
            self.collect(time.monotonic())
        if self._flights:
            self.abort()
        else:
            self._discard_unsent_on_close(False)
            self._client.disconnect()
            self._stop()

    def _settle(self, flight: _Flight, reason: ReasonCode | None, now_s: float) -> None:
        self.round_trip_s = self.heard_s - flight.sent_s
        self.shortest_round_trip_s = min(self.shortest_round_trip_s, self.round_trip_s)
        if reason is not None and reason.is_failure:
            self.denials[flight.topic] = _Denial(reason, now_s)
        else:
            self.denials.pop(flight.topic, None)
        if flight.then is not None:
            flight.then(flight.topic not in self.denials)

    def _subscribe(self, topic: str) -> None:
        # QoS 1 would add nothing to a session that is never resumed, and at QoS 1 Mosquitto 2.0.11
        # stops delivering once it has held back twenty oversized messages.
        if self._client.protocol == V5:  # which can also show the retain flag on what is sent now
            options = SubscribeOptions(retainAsPublished=True)
            _, mid = self._client.subscribe(topic, options=options)
        else:
            _, mid = self._client.subscribe(topic)
        self._track(mid, topic, math.inf, None)

    def _stop(self) -> None:
        with contextlib.suppress(AttributeError):  # paho races with the end of its own thread
            self._client.loop_stop()
        if (connection := self._client.socket()) is not None:
            connection.close()
        # Only its destructor closes the client's other sockets, and these would keep it alive.
        client = self._client
        client.on_publish = client.on_subscribe = client.on_unsubscribe = None
        client.on_message = client.on_disconnect = None
        self._flights.clear()

    def _track(
        self, mid: int | None, topic: str, expires_s: float, then: Callable[[bool], None] | None
    ) -> None:
        self._flights[mid or 0] = _Flight(topic, time.monotonic(), expires_s, then)

    def _discard_unsent_on_close(self, discard: bool) -> None:
        """It holds however the process ends."""
        self._set_option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", discard, 0))

    def _set_option(self, level: int, option: int, value: int | bytes) -> None:
        if isinstance(connection := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                connection.setsockopt(level, option, value)

    def _on_answer(self, mid: int, reason: ReasonCode | None) -> None:
        self._answers.append((mid, reason, time.monotonic()))
        flight = self._flights.get(mid)
        # Waking for each of a reading's fifty values would double the service's work.
        if flight is None or flight.then or len(self._answers) >= len(self._flights):
            self._wake()

    def _on_message(self, message: MQTTMessage) -> None:
        if message.retain:
            return
        if message.topic == self._pressure_topic:
            if len(message.payload) <= LONGEST_PRESSURE_BYTES:
                self.pressures.append((bytes(message.payload), time.monotonic()))
                self._wake()
        elif 0 < len(message.payload) <= LONGEST_COMMAND_BYTES:
            self.commands.append(bytes(message.payload))
            self._wake()

    def _on_disconnect(
        self,
        client: Client,
        _: object,
        flags: DisconnectFlags,
        reason: ReasonCode,
        told: Properties | None,
    ) -> None:
        note_disconnect(client, None, flags, reason, told)
        self.closed = True
        self._wake()


class _Expiry(Properties):
    """Packed once: paho takes longer over that than over all the rest of a message."""

    def __init__(self, seconds: int) -> None:
        super().__init__(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        self.MessageExpiryInterval = seconds
        vars(self)["pack"] = cache(super().pack)  # paho's `setattr` takes only MQTT's names


_expiry = cache(_Expiry)
