"""Carries messages from the broker into the archive. The broker is told once they are on disk."""

import logging
import threading
import time
from collections.abc import Sequence

import msgspec
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from sqlalchemy.exc import StatementError

from tissox_proto import mqtt
from tissox_proto.client.broker_client import BrokerClient
from tissox_proto.client.connect import connect, hang_up
from tissox_proto.config.mqtt import MqttConfig
from tissox_proto.errors import SetupError
from tissox_services.station.archive.database import ArchiveUnavailableError, Database
from tissox_services.station.archive.packing import PackedReading, pack
from tissox_services.station.archive.rejects import Reject, add_rejects
from tissox_services.station.archive.writer import ArchiveWriter, CaseMessage, MessageKind
from tissox_services.station.screening import MessageScreen, RejectedMessageError, topic_filter

log = logging.getLogger(__name__)

_KINDS: dict[mqtt.MqttTopic, MessageKind] = {
    mqtt.ALARM: "alarm",
    mqtt.ALARM_HISTORY: "alarm",
    mqtt.EVENT: "event",
    mqtt.META: "meta",
    mqtt.META_HISTORY: "meta",
}
READING_FILTERS = tuple(map(topic_filter, (mqtt.VITALS, mqtt.HISTORY)))
MESSAGE_FILTERS = tuple(map(topic_filter, _KINDS))
# The broker deals these out among the workers. A group can't count on retained messages.
SHARED_FILTERS = tuple(f"$share/tissox-station/{each}" for each in READING_FILTERS)
# `vitals` too: after the station has been away, the broker hands over hours of them at once.
_BACKLOG_TOPICS = (mqtt.VITALS, mqtt.HISTORY, mqtt.ALARM_HISTORY, mqtt.META_HISTORY)

_SESSION_S = 7 * 86_400
_RECEIVE_MAXIMUM = 2000
_MOST_WAITING = 20_000  # only MQTT 3.1.1 can pass this; what is dropped is asked for again
_BATCH_S = 0.2
_QUIET_S = 0.05
_RETRY_S = 1.0
_EXCERPT_BYTES = 200

_Item = PackedReading | CaseMessage


class Ingester:
    """With a `session` and MQTT 5, the broker keeps what comes while this is away."""

    def __init__(
        self, config: MqttConfig, database: Database, filters: Sequence[str], session: str = ""
    ) -> None:
        self.is_subscribed = False
        self.connections = 0
        self.broker_problem: str | None = None
        self.archive_problem: str | None = None
        self._config, self._database = config, database
        self._filters, self._session = filters, session
        self._writer, self._screen = ArchiveWriter(database), MessageScreen(_BACKLOG_TOPICS)
        self._items: list[_Item] = []
        self._rejects: dict[tuple[str, str], Reject] = {}
        self._unacknowledged: list[int] = []
        self._heard = 0
        self._denial: str | None = None

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            client = None
            try:
                client = connect(self._config, self._session, self._prepare, self._properties())
                self._subscribe(client)
                while not stop.is_set():
                    self._receive(client, _RETRY_S if self.archive_problem else _BATCH_S)
                    self._store(client)
            except SetupError as error:
                if str(error) != self.broker_problem:
                    log.warning("%s", error)
                self.broker_problem = str(error)
            finally:
                self.is_subscribed = False
                if client is not None:
                    hang_up(client)
            self._store(None)
            stop.wait(_RETRY_S)

    def _properties(self) -> Properties:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = _RECEIVE_MAXIMUM
        if self._session:
            properties.SessionExpiryInterval = _SESSION_S
        return properties

    def _prepare(self, client: Client) -> None:
        self._unacknowledged.clear()  # the broker sends them again
        self._denial = None
        client.manual_ack_set(True)
        client.on_message = lambda _client, _data, message: self._on_message(message)

    def _subscribe(self, client: BrokerClient) -> None:
        if self._filters == SHARED_FILTERS and client.protocol != MQTTProtocolVersion.MQTTv5:
            raise SetupError(f"{self._config.address} lacks MQTT 5, which workers need: use none")
        if self._session and (dropped := [f for f in READING_FILTERS if f not in self._filters]):
            client.unsubscribe(dropped)  # the session may be from a start without workers
        client.subscribe_all(dict.fromkeys(self._filters, 1), self._on_subscribed)

    def _on_subscribed(self, denial: str | None) -> None:
        self._denial = self.broker_problem = denial
        self.is_subscribed = denial is None
        self.connections += 1

    def _receive(self, client: BrokerClient, longest_s: float) -> None:
        """Gathers a batch. It ends when the broker pauses, as it may be waiting for our answers."""
        until_s = time.monotonic() + longest_s
        while time.monotonic() < until_s:
            heard = self._heard
            client.exchange(_QUIET_S)
            if self._denial is not None:
                raise SetupError(self._denial)
            if heard == self._heard and self._unacknowledged and not self.archive_problem:
                return

    def _on_message(self, message: MQTTMessage) -> None:
        self._heard += 1
        if message.qos:
            self._unacknowledged.append(message.mid)
        if not (payload := bytes(message.payload)):  # an administrator is clearing a retained topic
            return
        try:
            screened = self._screen.check(message.topic, payload, time.monotonic())
            if len(self._items) < _MOST_WAITING:
                self._take(screened.device, _KINDS.get(screened.topic), payload)
        except RejectedMessageError as error:
            self._set_aside(error, payload)

    def _take(self, device: str, kind: MessageKind | None, payload: bytes) -> None:
        try:  # again without a type, to keep the fields that a later box adds
            document = msgspec.json.decode(payload)
            item = pack(document) if kind is None else CaseMessage(kind, document)
        except ValueError as error:
            raise RejectedMessageError(device, "malformed", str(error)[:200]) from None
        # An alarm whose number is null only puts a retained state right, and is no part of a case.
        if kind is None or document.get("number", 0) is not None:
            self._items.append(item)

    def _set_aside(self, error: RejectedMessageError, payload: bytes) -> None:
        earlier = self._rejects.get(key := (error.device, error.reason))
        excerpt, detail = repr(payload[:_EXCERPT_BYTES])[2:-1], ascii(error.detail)[1:-1]
        self._rejects[key] = Reject(*key, detail, excerpt, earlier.count + 1 if earlier else 1)

    def _store(self, client: Client | None) -> None:
        if self._items or self._rejects:
            try:
                self._store_items()
                if self._rejects:
                    add_rejects(self._database, self._rejects.values())
                    self._rejects.clear()
            except ArchiveUnavailableError as error:
                if self.archive_problem is None:
                    log.warning("%s: trying again", error)
                self.archive_problem = str(error)
                return
        self.archive_problem = None
        if client is not None:
            for mid in self._unacknowledged:
                client.ack(mid, 1)
        self._unacknowledged.clear()

    def _store_items(self) -> None:
        try:
            self._writer.store(self._items)
        except StatementError:  # one of them can't be stored: find it
            for item in self._items:
                try:
                    self._writer.store([item])
                except StatementError:
                    detail = "the database refuses it"
                    self._set_aside(RejectedMessageError(item.device, "malformed", detail), b"")
        self._items.clear()
