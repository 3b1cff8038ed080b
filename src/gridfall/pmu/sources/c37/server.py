"""Serving a stream of data frames on the loopback interface."""

from __future__ import annotations

import selectors
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from gridfall.errors import InputError
from gridfall.pmu.sources.c37.configuration import Configuration, second_body, third_bodies
from gridfall.pmu.sources.c37.frames import Command, Frame, FrameType, Splitter, encode, message

LOOPBACK: Final = "127.0.0.1"
_BACKLOG_BYTES: Final = 1 << 22
"""A client that lets more than this pile up is dropped."""
_POLL_S: Final = 0.05


@dataclass
class _Peer:
    splitter: Splitter = field(default_factory=Splitter)
    unsent: bytearray = field(default_factory=bytearray)
    started: bool = False


class Server:
    """It answers commands whatever ID code they bear, since it has only one stream."""

    def __init__(self, configuration: Configuration, port: int) -> None:
        self._configuration = configuration
        try:
            self._listener = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise InputError(f"cannot serve on port {port}: {cause}. Choose another, or 0 for any.") from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._thread: threading.Thread | None = None
        self._closed = threading.Event()
        self._peers: dict[socket.socket, _Peer] = {}
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)

    def start(self, body: Callable[[int], bytes]) -> None:
        """Serve on a thread of its own. `body` makes the data frame of that number."""
        self._thread = threading.Thread(target=self._run, args=(body,), name="gridfall-pmu-sim", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread is not None:
            self._thread.join()
        for connection in list(self._peers):
            self._drop(connection)
        self._selector.close()
        self._listener.close()

    def _run(self, body: Callable[[int], bytes]) -> None:
        """Send frame after frame in real time, from when the first client asks. Late ones are left out."""
        rate, number, stopped = self._configuration.rate, 0, self._closed.is_set
        while not stopped() and not any(peer.started for peer in self._peers.values()):
            self._attend(_POLL_S)
        first, start_s = int(time.time() * rate), time.monotonic()
        while not stopped():
            wait_s = start_s + number / rate - time.monotonic()
            self._attend(min(max(wait_s, 0.0), _POLL_S))
            if wait_s <= 0:
                self._broadcast(first + number, body(number))
                number = max(number + 1, int((time.monotonic() - start_s) * rate))

    def _broadcast(self, tick: int, body: bytes) -> None:
        idcode, time_base, _, rate = self._configuration
        data = encode(
            Frame(FrameType.DATA, idcode, tick // rate, round(tick % rate * time_base / rate), body)
        )
        for connection, peer in list(self._peers.items()):
            if peer.started:
                peer.unsent += data
                self._flush(connection)

    def _attend(self, timeout_s: float) -> None:
        ready = {key.fileobj for key, _ in self._selector.select(timeout_s)}
        for connection in list(self._peers):
            if connection not in ready or self._listen(connection):
                self._flush(connection)
        if self._listener in ready:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers[connection] = _Peer()
            self._selector.register(connection, selectors.EVENT_READ)

    def _listen(self, connection: socket.socket) -> bool:
        """Whether the client is still there."""
        try:
            data = connection.recv(4096)
        except OSError:
            data = b""
        if not data:
            self._drop(connection)
            return False
        peer = self._peers[connection]
        for frame in peer.splitter.feed(data):
            if frame.type == FrameType.COMMAND:
                command = int.from_bytes(frame.body[:2])
                peer.started = command == Command.START or (peer.started and command != Command.STOP)
                peer.unsent += self._answer(command)
        return True

    def _answer(self, command: int) -> bytes:
        configuration = self._configuration
        if command == Command.SEND_HEADER:
            return message(FrameType.HEADER, configuration.idcode, b"Simulated PMUs, from Gridfall")
        if command not in (
            Command.SEND_CONFIGURATION_1,
            Command.SEND_CONFIGURATION_2,
            Command.SEND_CONFIGURATION_3,
        ):
            return b""
        if command != Command.SEND_CONFIGURATION_3 and (body := second_body(configuration)):
            first = command == Command.SEND_CONFIGURATION_1
            return message(
                FrameType.CONFIGURATION_1 if first else FrameType.CONFIGURATION_2, configuration.idcode, body
            )
        return b"".join(
            message(FrameType.CONFIGURATION_3, configuration.idcode, b) for b in third_bodies(configuration)
        )

    def _flush(self, connection: socket.socket) -> None:
        unsent = self._peers[connection].unsent
        try:
            del unsent[: connection.send(unsent) if unsent else 0]
        except BlockingIOError:
            if len(unsent) > _BACKLOG_BYTES:
                self._drop(connection)
        except OSError:
            self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._peers[connection]
        connection.close()
