"""One process's place on the bus."""

import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path

import zmq

from tissox_proto.bus.directory import socket_address
from tissox_proto.bus.peer import Cursor, Peer, Subscription
from tissox_proto.bus.publisher import Publisher
from tissox_proto.errors import SetupError
from tissox_proto.topics import Answer, Message, Question, Topic

_RETRY_S = 0.1  # while a peer is not there
_CONNECT_WITHIN_S = 2.0


class Bus:
    """All handlers run inside `poll`. Only `wake` may be called from another thread."""

    def __init__(self, run_dir: Path, name: str) -> None:
        self._run_dir = run_dir
        self._name = name
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.linger = 0
        self._peers: dict[str, Peer] = {}
        self._publisher: Publisher | None = None
        self._wake_out, self._wake_in = os.pipe()
        os.set_blocking(self._wake_in, False)
        self._poller = zmq.Poller()
        self._poller.register(self._wake_out, zmq.POLLIN)
        self._receivers: dict[object, Callable[[], object]] = {
            self._wake_out: lambda: os.read(self._wake_out, 4096)
        }

    @property
    def publisher(self) -> Publisher:
        """This process's own socket, bound on first use. Hold the name's `Lock` first."""
        if self._publisher is None:
            socket = self._context.socket(zmq.ROUTER)
            socket.router_mandatory = True  # report readers that have gone
            socket.bind(socket_address(self._run_dir, self._name))
            self._publisher = Publisher(socket)
            self._listen(socket, self._publisher.receive)
        return self._publisher

    def subscribe(
        self, topic: Topic[Message], handle: Callable[[Message], None], cursor: Cursor | None = None
    ) -> Subscription[Message]:
        """Handle each message once, in order, from the cursor or else the oldest that is kept."""
        subscription = Subscription(topic, handle, cursor or Cursor())
        self.peer(topic.owner).subscriptions[topic.name] = subscription
        return subscription

    def unsubscribe(self, topic: Topic[Message]) -> None:
        """The publisher stops when its credit is used up. What comes until then is dropped."""
        del self.peer(topic.owner).subscriptions[topic.name]

    def peer(self, service: str) -> Peer:
        """The connection to a service. Open it early: `ask` does not wait for it."""
        if service not in self._peers:
            socket = self._context.socket(zmq.DEALER)
            socket.immediate = True  # never queue for a service that is not there
            socket.connect(socket_address(self._run_dir, service))
            self._peers[service] = Peer(socket, self._name)
            self._listen(socket, self._peers[service].receive)
        return self._peers[service]

    def call(self, question: Question[Message, Answer], message: Message) -> Answer:
        """Ask and wait. For commands; a service uses `Peer.ask` and goes on working."""
        peer = self.peer(question.owner)
        peer.socket.poll(int(_CONNECT_WITHIN_S * 1000), zmq.POLLOUT)
        answers: list[Answer | None] = []
        peer.ask(question, message, answers.append)
        while not answers:
            self.poll(_RETRY_S)
        if answers[0] is None:
            raise SetupError(
                f"the {question.owner} service does not answer in {self._run_dir}: "
                "start the box, or give its --config or --state-dir"
            )
        return answers[0]

    def poll(self, timeout_s: float) -> None:
        """Wait for messages or a `wake`, and handle at most one from each peer."""
        now_s = time.monotonic()
        reached = [peer.poll(now_s) for peer in self._peers.values()]
        timeout_s = timeout_s if all(reached) else min(timeout_s, _RETRY_S)
        # Rounded up: waking just short of a deadline would spin.
        for source, _ in self._poller.poll(int(timeout_s * 1000) + 1 if timeout_s > 0 else 0):
            self._receivers[source]()

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._wake_in, b"!")

    @property
    def lost_frames(self) -> int:
        return sum(s.lost for peer in self._peers.values() for s in peer.subscriptions.values())

    @property
    def malformed_frames(self) -> int:
        own = self._publisher.malformed if self._publisher else 0
        return own + sum(peer.malformed for peer in self._peers.values())

    def close(self) -> None:
        self._context.destroy()
        os.close(self._wake_in)
        os.close(self._wake_out)

    def _listen(self, socket: zmq.Socket[bytes], receive: Callable[[], None]) -> None:
        self._poller.register(socket, zmq.POLLIN)
        self._receivers[socket] = receive
