import contextlib
import socket
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyc37.frame import CommandFrame, CommonFrame
from pyc37.pdc import Pdc

import gridfall
from gridfall.errors import InputError
from gridfall.pmu.sources.c37.client import Address, parse_address
from gridfall.pmu.sources.c37.configuration import (
    Assembler,
    Configuration,
    Format,
    Phasor,
    Station,
    second_body,
    third_bodies,
)
from gridfall.pmu.sources.c37.data import DataLayout
from gridfall.pmu.sources.c37.frames import Frame, FrameType, Splitter, encode
from gridfall.pmu.sources.c37.session import Session
from tests.pmu.truth import State, grid
from tests.pmu.wire import AMPERES, IDCODE, SECOND, STATIONS, VOLTS, peer_configuration, peer_data

frames = st.builds(
    Frame,
    st.sampled_from(FrameType),
    st.just(IDCODE),
    st.integers(0, 2**32 - 1),
    st.integers(0, 2**24 - 1),
    st.binary(max_size=60) | st.just(b"\xaa\x01\x00\x14" * 8),
    st.integers(0, 255),
)
cuts = st.lists(st.integers(0, 2000), max_size=12)


def pieces(data, places):
    edges = [0, *sorted(place % (len(data) + 1) for place in places), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


def split(chunks):
    splitter = Splitter()
    return [frame for chunk in chunks for frame in splitter.feed(chunk)]


@cache
def state():
    return State("case9", load=1.1)


@cache
def data_frame(number, **layout):
    return peer_data(state(), number, **layout)


@cache
def configuration(**layout):
    return peer_configuration(**layout).convert2bytes()


def started(**layout):
    session = Session(IDCODE)
    session.commands(0)
    session.receive(configuration(**layout), 0)
    session.commands(0)
    return session


def true_phasors():
    return [
        phasor
        for _, bus, lines in STATIONS
        for phasor in (state().phasor(bus) * VOLTS, *(state().phasor(bus, line) * AMPERES for line in lines))
    ]


def decoded(sample):
    return sample.layout.decode(sample.frame.body)


@given(st.lists(frames, max_size=6), cuts)
def test_frames_survive_any_splitting_and_joining(sent, places):
    assert split(pieces(b"".join(map(encode, sent)), places)) == sent


@given(st.lists(st.tuples(frames, st.none() | st.integers(0, 999), st.binary(max_size=20)), max_size=6), cuts)
def test_damage_and_litter_cost_only_the_damaged_frames(script, places):
    stream = b""
    for frame, bit, litter in script:
        data = bytearray(encode(frame))
        if bit is not None:
            data[bit // 8 % len(data)] ^= 1 << bit % 8
        stream += litter + data
    assert split(pieces(stream, places)) == [frame for frame, bit, _ in script if bit is None]


def test_a_frame_that_was_cut_short_does_not_hold_up_the_next():
    assert len(split([configuration()[:100], data_frame(1)])) == 1


@settings(max_examples=300)
@given(st.sampled_from([FrameType.CONFIGURATION_2, FrameType.CONFIGURATION_3]), st.data())
def test_any_configuration_with_a_good_checksum_is_used_or_refused(kind, data):
    (known,) = (Assembler().feed(frame) for frame in split([configuration()]))
    body = bytearray(
        split([configuration()])[0].body if kind == FrameType.CONFIGURATION_2 else third_bodies(known)[0]
    )
    for place, byte in data.draw(
        st.lists(st.tuples(st.integers(0, len(body) - 1), st.integers(0, 255)), max_size=4)
    ):
        body[place] = byte
    with contextlib.suppress(InputError):
        if found := Assembler().feed(Frame(kind, IDCODE, 0, 0, bytes(body))):
            layout = DataLayout(found)
            values = layout.decode(
                data.draw(st.binary(min_size=layout.body_bytes, max_size=layout.body_bytes))
            )
            assert len(values.phasors) == sum(len(station.phasors) for station in found.stations)
            assert not np.isinf(values.phasors).any()


@given(st.lists(st.tuples(st.integers(0, 12), st.booleans()), max_size=15), cuts)
def test_only_whole_frames_newer_than_all_before_get_through(script, places):
    stream = b"".join(data_frame(n) if whole else data_frame(n)[:-1] + b"\0\0" for n, whole in script)
    session, expected = started(), []
    for number, whole in script:
        if whole and number > max(expected, default=-1):
            expected.append(number)
    samples = [sample for piece in pieces(stream, places) for sample in session.receive(piece, 0)]
    assert [round(sample.frame.fraction * 30 / 1e6) for sample in samples] == expected


@pytest.mark.parametrize("formats", [(0, 1, 2), (3, 4, 9), (15, 14, 13), (5, 10, 8)])
def test_we_decode_every_format_of_pyc37(formats):
    (sample,) = started(formats=formats).receive(data_frame(3, formats=formats), 0)
    phasors, bits, flagged = decoded(sample)
    assert phasors == pytest.approx(true_phasors(), rel=5e-4)
    assert bits.reshape(3, 16).tolist() == [[1, 1, 1] + [0] * 13] * 3
    assert not flagged.any()
    assert (sample.frame.second, sample.frame.fraction) == (SECOND, 100_000)
    assert [(s.name, s.idcode) for s in sample.configuration.stations] == [
        ("NORTH", 11),
        ("EAST", 12),
        ("SOUTH", 13),
    ]


@pytest.mark.parametrize(
    ("status", "usable"),
    [
        (0x4000, False),
        (0x8000, False),
        (0xC000, False),
        (0x2000, False),
        (0x1000, False),
        (0x0180, False),
        (0x0A43, True),
    ],
)
def test_status_flags_take_out_that_pmu_alone(status, usable):
    (sample,) = started().receive(data_frame(0, status=(0, status, 0)), 0)
    assert np.isfinite(decoded(sample).phasors).tolist() == [True] * 4 + [usable] * 4 + [True] * 4


@pytest.mark.parametrize(("form", "words"), [(0, "8000 8000"), (1, "0000 8000"), (2, "7fc00000 00000000")])
def test_the_marks_for_absent_data(form, words):
    layout = DataLayout(Configuration(1, 1, (Station("A", 1, Format(form), (Phasor("V", False),)),), 30))
    assert np.isnan(layout.decode(bytes.fromhex(f"0000 {words} 0000 0000")).phasors).all()


def test_pyc37_reads_our_commands():
    session = Session(IDCODE)
    sent = [session.commands(0), session.commands(0.5), session.commands(1.5)]
    session.receive(configuration(), 2)
    sent += [session.commands(2), session.farewell()]
    read = [CommonFrame.convert2frame(data) for data in sent if data]
    assert [(frame.get_id_code(), frame.get_command()) for frame in read] == [
        (IDCODE, command) for command in ("cfg2", "cfg3", "start", "stop")
    ]


@pytest.mark.parametrize("flags", [(0x400, 0), (0, 0x400)])
def test_after_a_change_is_flagged_no_data_pass_until_the_new_configuration(flags):
    """The frames keep their size, so only the flag can tell."""
    session, swapped = started(), {"order": (2, 1, 0)}
    assert session.receive(data_frame(0, status=(flags[0], 0, 0)), 0)
    assert not session.receive(b"".join(data_frame(n, status=(flags[1], 0, 0), **swapped) for n in (1, 2)), 0)
    assert CommonFrame.convert2frame(session.commands(0)).get_command() == "cfg2"
    (sample,) = session.receive(
        configuration(**swapped) + data_frame(3, status=(flags[1], 0, 0), **swapped), 0
    )
    assert sample.configuration.stations[0].phasors[1].name == "I2"


def test_data_of_another_size_or_stream_are_not_decoded():
    session = started()
    assert not session.receive(data_frame(0, idcode=1), 0)
    assert session.commands(0) == b""
    assert not session.receive(data_frame(1, formats=(0, 0, 0)), 0)
    assert CommonFrame.convert2frame(session.commands(5)).get_command() == "cfg2"


def test_one_frame_from_the_future_does_not_block_the_stream_for_good():
    session = started()
    assert session.receive(data_frame(9000), 0)
    assert [bool(session.receive(data_frame(n), n / 30)) for n in (1, 30, 70, 70, 71)] == [
        False,
        False,
        True,
        False,
        True,
    ]


def test_a_configuration_too_large_for_one_frame_goes_in_parts():
    phasors = tuple(Phasor(f"Süd {n}", bool(n), 0.5, 0.25) for n in range(5))
    stations = tuple(Station(f"S{n}", n, Format(1), phasors, 0, ("CB",) * 16, (7,)) for n in range(900))
    large = Configuration(3, 1000, stations, -2)
    parts = [Frame(FrameType.CONFIGURATION_3, 3, 0, 0, body) for body in third_bodies(large)]
    assembler = Assembler()
    assert second_body(large) is None
    assert [assembler.feed(part) for part in split(map(encode, parts))] == [None] * (len(parts) - 1) + [large]
    with pytest.raises(InputError, match="shorter than the channels"):
        list(map(assembler.feed, parts[:1] + parts[-1:]))


def test_pyc37_decodes_our_stream():
    truth, lines = State("case9"), grid("case9").lines
    with gridfall.SimulatedPmus(grid("case9"), noise=0, drift=0, rate=2).serve() as address:
        peer = Pdc(1, "127.0.0.1", parse_address(address).port)
        peer.logger.disabled = True
        peer.run()
        with contextlib.closing(peer.pmu_socket):
            peer.pmu_socket.settimeout(10)
            header, found = peer.get_header(), peer.get_config()
            peer.start()
            measured = peer.get().get_measurements()["measurements"]
    assert "Simulated" in header.get_header()
    assert (found.get_num_pmu(), found.get_data_rate()) == (9, 2)
    assert [name.strip() for name in found.get_channel_names()[3][:4]] == [
        "bus:4",
        "line:1 to",
        "line:2 from",
        "line:9 to",
    ]
    for bus, station in enumerate(measured):
        at_bus = np.flatnonzero((lines.from_index == bus) | (lines.to_index == bus))
        expected = [truth.phasor(bus) * VOLTS, *(truth.phasor(bus, line) * AMPERES for line in at_bus)]
        assert [size * np.exp(1j * angle) for size, angle in station["phasors"]] == pytest.approx(
            expected, rel=1e-5
        )
        assert (station["stat"], station["digital"]) == ("ok", [2 ** len(at_bus) - 1])


def test_the_server_outlives_clients_that_talk_nonsense_or_vanish():
    with gridfall.SimulatedPmus(grid("case9")).serve() as address:
        assert address.startswith("tcp://127.0.0.1:")
        for data in (b"hello\n" * 99, CommandFrame(1, "start").convert2bytes()):
            with socket.create_connection(parse_address(address)[:2]) as connection:
                connection.sendall(data)
        with socket.create_connection(parse_address(address)[:2], 10) as connection:
            connection.sendall(CommandFrame(1, "cfg2").convert2bytes())
            assert connection.recv(2) == b"\xaa\x31"
        with pytest.raises(InputError, match="cannot serve on port"):
            gridfall.SimulatedPmus(grid("case9")).serve(parse_address(address).port).__enter__()


def test_addresses():
    assert parse_address("tcp://pdc.example") == Address("pdc.example", 4712, 1)
    assert parse_address("TCP://[::1]:4713/60") == Address("::1", 4713, 60)
    assert parse_address("udp://pdc.example/7") == Address("pdc.example", 4713, 7, udp=True)
    for text in (
        "http://a:1",
        "tcp://",
        "tcp://a:port",
        "tcp://a:70000",
        "tcp://a:1/x",
        "tcp://a/70000",
        "tcp://a..b",
    ):
        with pytest.raises(InputError, match="is not an address"):
            parse_address(text)
