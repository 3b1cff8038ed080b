import codecs
import os
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridfall.errors import InputError
from gridfall.io import text as text_module
from gridfall.io.text import decode, open_text, read_bytes

CLEAN = "Zürich – Genève 380 kV\n€ 12\n"  # noqa: RUF001


def read_text(path):
    return text_module.read_text(path).text


def streamed(path):
    with open_text(path) as (stream, _):
        return stream.read()


@pytest.mark.parametrize("read", [read_text, streamed])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, read, encoding, end):
    path = tmp_path / "saved"
    path.write_bytes(CLEAN.replace("\n", end).encode(encoding))
    assert read(path) == CLEAN


@pytest.mark.parametrize("read", [read_text, streamed])
def test_cp1252_is_noticed_far_into_the_file(tmp_path, read):
    text = "plain\n" * 50_000 + CLEAN
    (tmp_path / "late").write_bytes(text.encode("cp1252"))
    assert read(tmp_path / "late") == text


@pytest.mark.parametrize("read", [read_text, streamed])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\0\0\0\x08\0\x93\x21", "not a text file"),
        (bytes(100), "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "UTF-16, but is damaged or cut short"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, read, data, cause):
    (tmp_path / "bad").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "bad")


def test_a_line_in_cp1252_does_not_spoil_those_in_utf_8():
    assert decode(CLEAN.encode() + CLEAN.encode("cp1252"), "mixed").text == 2 * CLEAN


def test_a_hole_left_by_a_crash_is_refused_with_its_line():
    with pytest.raises(InputError, match="line 3001"):
        decode(b"a b\n" * 3000 + bytes(10), "holed")


@pytest.mark.parametrize("read", [read_bytes, streamed])
def test_paths_that_are_no_files(tmp_path, read):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)
    for name in ("x" * 5000, "a\0b"):
        with pytest.raises(InputError, match="cannot be read"):
            read(tmp_path / name)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as sparse:
        sparse.truncate(2**36)
    with pytest.raises(InputError, match="limit of 1,024 MB"):
        read_bytes(tmp_path / "huge")


def test_a_pipe_is_read_and_held_to_the_limit(tmp_path, monkeypatch):
    def through_pipe(data):
        writer = threading.Thread(target=pipe.write_bytes, args=(data,))
        writer.start()
        try:
            return read_bytes(pipe)
        finally:
            writer.join()

    os.mkfifo(pipe := tmp_path / "pipe")
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 4)
    assert through_pipe(b"four") == b"four"
    with pytest.raises(InputError, match="limit"):
        through_pipe(b"five!")


@given(st.binary(max_size=40))
def test_any_bytes_give_text_or_our_error(data):
    try:
        assert not {"\r", "\0"} & set(decode(data, "any").text)
    except InputError as error:
        assert error.file == "any"
