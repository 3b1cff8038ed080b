"""C37.118 frames as pyc37 writes them, and a scripted server on a loopback port of its own."""

import contextlib
import queue
import socket
import threading

import numpy as np
from pyc37.frame import ConfigFrame2, DataFrame

IDCODE, SECOND = 7734, 1_700_000_000
VOLTS, AMPERES = 345e3 / 3**0.5, 100e6 / (3**0.5 * 345e3)
STEP = {"v": 900_000, "i": 2_000}
"""In 1e-5 volts or amperes a bit."""

STATIONS = (("NORTH", 3, (0, 1, 8)), ("EAST", 5, (2, 3, 4)), ("SOUTH", 7, (5, 6, 7)))
"""Of case9: a name, the bus's row, and the rows of its lines."""
MAP = "point,element,end,quantity\n" + "".join(
    f"{name}/V1,bus:{bus + 1},,voltage\n"
    + "".join(
        f"{name}/I{n},line:{line + 1},{bus + 1},current\n{name}/CB{n},line:{line + 1},,status\n"
        for n, line in enumerate(lines)
    )
    for name, bus, lines in STATIONS
)


def peer_configuration(formats=(3, 3, 3), order=(0, 1, 2), idcode=IDCODE):
    """Each PMU has a voltage, three currents in that order, an analog value and three breakers."""
    names = ["V1", *(f"I{n}" for n in order), "MW", *(f"CB{n}" for n in range(16))]
    units = [(STEP["v"], "v"), *[(STEP["i"], "i")] * 3]

    def each(value):
        return [value] * 3

    return ConfigFrame2(
        *(idcode, 1_000_000, 3, [name for name, _, _ in STATIONS], [11, 12, 13], list(formats)),
        *(each(4), each(1), each(1), each(names), each(units), each([(1, "pow")]), each([(0, 0xFFFF)])),
        *(each(60), each(1), 30, SECOND, 0),
    )


def _as_sent(value, kind, form):
    polar, floating = form & 1, form & 2
    value = value if floating else value / (STEP[kind] * 1e-5)
    parts = (abs(value), np.angle(value) * (1 if floating else 1e4)) if polar else (value.real, value.imag)
    return tuple(float(part) if floating else round(part) for part in parts)


def peer_data(state, number, formats=(3, 3, 3), order=(0, 1, 2), status=(0, 0, 0), idcode=IDCODE):
    phasors = [
        [
            _as_sent(state.phasor(bus) * VOLTS, "v", form),
            *(_as_sent(state.phasor(bus, lines[n]) * AMPERES, "i", form) for n in order),
        ]
        for (_, bus, lines), form in zip(STATIONS, formats, strict=True)
    ]
    words = [[sum(int(state.closed[line]) << n for n, line in enumerate(lines))] for _, _, lines in STATIONS]
    configuration = peer_configuration(formats, order, idcode)
    frame = DataFrame(idcode, list(status), phasors, [0] * 3, [0] * 3, [[7]] * 3, words, configuration)
    frame.set_soc(SECOND + number // 30)
    frame.set_frasec(round(number % 30 * 1e6 / 30))
    return frame.convert2bytes()


class ScriptedServer:
    """Answers each request for CFG-2 with `configuration`, and sends what the test tells it to."""

    def __init__(self, configuration, port=0, first=None):
        self.configuration, self.commands = configuration, queue.Queue()
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self.port}/{IDCODE}"
        self._connection, self._on_start = None, queue.Queue()
        if first:
            self.on_start(first)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        with contextlib.suppress(OSError):
            self._connection, _ = self._listener.accept()
            while len(request := self._connection.recv(18, socket.MSG_WAITALL)) == 18:
                self.commands.put((int.from_bytes(request[4:6]), request[15]))
                if request[15] == 5:
                    self.send(self.configuration)
                elif request[15] == 2 and not self._on_start.empty():
                    self.send(self._on_start.get())

    def on_start(self, data):
        self._on_start.put(data)

    def send(self, data):
        self._connection.sendall(data)

    def close(self):
        for end in filter(None, (self._connection, self._listener)):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()
        self._thread.join(2)
