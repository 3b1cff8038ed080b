"""C37.118 in datagrams that are lost, doubled and reordered."""

import contextlib
import itertools
import socket
import threading

import pytest
from pyc37.frame import CommandFrame, CommonFrame

import gridfall
from gridfall.errors import InputError
from gridfall.pmu.sources.c37.client import Client, parse_address
from gridfall.pmu.sources.c37.configuration import Configuration, Format, Phasor, Station, third_bodies
from gridfall.pmu.sources.c37.frames import Frame, FrameType, encode
from gridfall.pmu.sources.c37.server import UdpServer
from gridfall.pmu.sources.c37.session import Session
from tests.pmu.truth import State, grid
from tests.pmu.watching import FAST, expected_list, first, fresh, listed, process
from tests.pmu.wire import IDCODE, peer_configuration, peer_data


def large_configuration(stations, phasors=4):
    channels = tuple(Phasor(f"phasor {n}", False) for n in range(phasors))
    return Configuration(
        3,
        1000,
        tuple(Station(f"S{n}", n, Format(1), channels, 0, ("CB",) * 16, (7,)) for n in range(stations)),
        30,
    )


@pytest.fixture
def device():
    with socket.socket(type=socket.SOCK_DGRAM) as end:
        end.bind(("127.0.0.1", 0))
        end.settimeout(60)
        yield end


def command_at(device, name):
    """The address from which that command next comes."""
    while True:
        data, address = device.recvfrom(100)
        if CommonFrame.convert2frame(data).get_command() == name:
            return address


def test_lost_commands_are_repeated_and_only_newer_whole_frames_count(device, channels):
    def script():
        command_at(device, "cfg2")  # Its answer is lost.
        client = command_at(device, "cfg3")
        for _ in range(2):
            device.sendto(peer_configuration().convert2bytes(), client)
        command_at(device, "start")  # This is lost too.
        clients.append(command_at(device, "start"))
        device.sendto(peer_data(State("case9"), 0), clients[0])

    clients, address = [], f"udp://127.0.0.1:{device.getsockname()[1]}/{IDCODE}"
    (thread := threading.Thread(target=script)).start()
    with contextlib.closing(gridfall.watch(grid("case9"), 2, pmu=address, channels=channels, **FAST)) as each:
        assert fresh(each).missed == 0
        thread.join()
        tripped, wrong = State("case9", opened=[8]), State("case9", 1.3)
        for datagram in (b"", peer_data(wrong, 9)[:30], *(peer_data(tripped, 4),) * 2, peer_data(wrong, 3)):
            device.sendto(datagram, clients[0])
        with socket.socket(type=socket.SOCK_DGRAM) as other_device:
            other_device.sendto(peer_data(wrong, 8), clients[0])
        update = first(each, lambda update: update.opened)
        assert (listed(update.contingencies), update.missed, update.dropped) == (expected_list(tripped), 3, 0)
        later = next(each)
        assert (later.stale, later.time, later.ranking) == (True, update.time, update.ranking)
    assert command_at(device, "stop")


def test_the_parts_of_a_configuration_may_come_twice_and_in_any_order():
    large = large_configuration(20)
    parts = [encode(Frame(FrameType.CONFIGURATION_3, 3, 0, 0, body)) for body in third_bodies(large, 1200)]
    data = encode(Frame(FrameType.DATA, 3, 1, 0, bytes(20 * 24)))
    assert len(parts) == 4
    for order in itertools.permutations(parts):
        session = Session(3, lossy=True)
        for part in (order[0], *order[:-1]):
            session.receive(part, 0)
        assert not session.receive(data, 0)
        session.receive(order[-1], 0)
        assert [sample.configuration for sample in session.receive(data, 0)] == [large]


def test_a_configuration_of_several_datagrams_gets_through():
    large = large_configuration(500)
    with contextlib.closing(UdpServer(large, 0)) as server:
        server.start(lambda _: bytes(500 * 24))
        with contextlib.closing(Client(parse_address(f"udp://127.0.0.1:{server.port}/3"))) as client:
            assert client.take(60)[0].configuration == large
    with pytest.raises(InputError, match="do not fit a datagram"):
        UdpServer(large_configuration(1, 16_373), 0)


def test_pyc37_decodes_our_datagrams_and_a_port_in_use_is_an_error(device):
    pmus = gridfall.SimulatedPmus(grid("case9"), noise=0, drift=0)
    with pmus.serve(udp=True) as address:
        device.connect(parse_address(address)[:2])
        device.send(b"hello")
        device.send(CommandFrame(1, "cfg2").convert2bytes())
        configuration = CommonFrame.convert2frame(device.recv(1 << 16))
        device.send(CommandFrame(1, "start").convert2bytes())
        frame = CommonFrame.convert2frame(device.recv(1 << 16), configuration)
        assert frame.get_measurements()["measurements"][0]["phasors"][0][0] == pytest.approx(
            abs(State("case9").voltage[0]) * 345e3 / 3**0.5, rel=1e-5
        )
        with pytest.raises(InputError, match="cannot serve on port"):
            pmus.serve(parse_address(address).port, udp=True).__enter__()


def test_the_command_serves_udp():
    with process("-m", "gridfall", "pmu-sim", "case9", "--port", "0", "--udp") as simulator:
        address = simulator.stderr.readline().split()[-1]
        with contextlib.closing(gridfall.watch(grid("case9"), 1, pmu=address, **FAST)) as each:
            assert (address[:4], fresh(each).observed) == ("udp:", 1)
