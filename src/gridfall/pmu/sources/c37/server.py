"""Serving a stream of data frames on the loopback interface."""

from __future__ import annotations

import contextlib
import selectors
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Final

from gridfall.errors import InputError
from gridfall.pmu.sources.c37.configuration import Configuration, second_body, third_bodies
from gridfall.pmu.sources.c37.data import DataLayout
from gridfall.pmu.sources.c37.frames import (
    MAX_BODY_BYTES,
    Command,
    Frame,
    FrameType,
    Splitter,
    encode,
    message,
)

LOOPBACK: Final = "127.0.0.1"
_BACKLOG_BYTES: Final = 1 << 22
"""A client that lets more than this pile up is dropped."""
_POLL_S: Final = 0.05
_MOST_UDP_PEERS: Final = 16
"""A client may vanish without a word, so beyond these the one that spoke longest ago is forgotten."""


@dataclass
class _Peer:
    splitter: Splitter = field(default_factory=Splitter)
    unsent: bytearray = field(default_factory=bytearray)
    started: bool = False


class _Server(ABC):
    """It answers commands whatever ID code they bear, since it has only one stream."""

    _most_bytes = MAX_BODY_BYTES

    def __init__(self, configuration: Configuration, port: int) -> None:
        self._configuration = configuration
        try:
            self._listener = self._bound(port)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise InputError(f"cannot serve on port {port}: {cause}. Choose another, or 0 for any.") from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._thread: threading.Thread | None = None
        self._closed = threading.Event()
        self._peers: dict[Any, _Peer] = {}
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)

    @abstractmethod
    def _bound(self, port: int) -> socket.socket: ...

    @abstractmethod
    def _attend(self, timeout_s: float) -> None:
        """Take the commands that come within that time."""

    @abstractmethod
    def _broadcast(self, data: bytes) -> None: ...

    def start(self, body: Callable[[int], bytes]) -> None:
        """Serve on a thread of its own. `body` makes the data frame of that number."""
        self._thread = threading.Thread(target=self._run, args=(body,), name="gridfall-pmu-sim", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread is not None:
            self._thread.join()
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
                self._broadcast(self._data(first + number, body(number)))
                number = max(number + 1, int((time.monotonic() - start_s) * rate))

    def _data(self, tick: int, body: bytes) -> bytes:
        idcode, time_base, _, rate = self._configuration
        return encode(
            Frame(FrameType.DATA, idcode, tick // rate, round(tick % rate * time_base / rate), body)
        )

    def _obey(self, peer: _Peer, data: bytes) -> Iterator[bytes]:
        """The frames that answer the commands in `data`."""
        for frame in peer.splitter.feed(data):
            if frame.type == FrameType.COMMAND:
                command = int.from_bytes(frame.body[:2])
                peer.started = command == Command.START or (peer.started and command != Command.STOP)
                kind, bodies = self._answer(command)
                yield from (message(kind, self._configuration.idcode, body) for body in bodies)

    def _answer(self, command: int) -> tuple[FrameType, list[bytes]]:
        if command == Command.SEND_HEADER:
            return FrameType.HEADER, [b"Simulated PMUs, from Gridfall"]
        if not Command.SEND_CONFIGURATION_1 <= command <= Command.SEND_CONFIGURATION_3:
            return FrameType.HEADER, []
        body = second_body(self._configuration, self._most_bytes)
        if command != Command.SEND_CONFIGURATION_3 and body:
            first = command == Command.SEND_CONFIGURATION_1
            return FrameType.CONFIGURATION_1 if first else FrameType.CONFIGURATION_2, [body]
        return FrameType.CONFIGURATION_3, third_bodies(self._configuration, self._most_bytes)


class UdpServer(_Server):
    """One frame a datagram, to wherever a command came from."""

    _most_bytes = MAX_BODY_BYTES - 28  # The headers of IP and UDP

    def _bound(self, port: int) -> socket.socket:
        if (size := DataLayout(self._configuration).body_bytes) > self._most_bytes:
            raise InputError(f"{size:,} bytes a frame do not fit a datagram. Lower the coverage, or use TCP.")
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
            listener.bind((LOOPBACK, port))
            stack.pop_all()
        return listener

    def _attend(self, timeout_s: float) -> None:
        if not self._selector.select(timeout_s):
            return
        with contextlib.suppress(OSError):
            data, address = self._listener.recvfrom(4096)
            peer = self._peers.pop(address, None) or _Peer()
            answers = list(self._obey(peer, data))
            if peer.started:
                self._peers = dict([*self._peers.items(), (address, peer)][-_MOST_UDP_PEERS:])
            for answer in answers:
                self._listener.sendto(answer, address)

    def _broadcast(self, data: bytes) -> None:
        for address in self._peers:
            with contextlib.suppress(OSError):
                self._listener.sendto(data, address)


class TcpServer(_Server):
    def _bound(self, port: int) -> socket.socket:
        return socket.create_server((LOOPBACK, port))

    def close(self) -> None:
        super().close()
        for connection in self._peers:
            connection.close()

    def _broadcast(self, data: bytes) -> None:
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
        peer.unsent += b"".join(self._obey(peer, data))
        return True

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
