"""Archives, and the limits on what a file may expand to."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
import scipy.io

from gridfall.errors import InputError
from tests.io.grids.cases import M_FILE, assert_same_grid, raw, read_text

ZEROS = bytes(20 * 2**20)


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def mat(variables):
    saved = io.BytesIO()
    scipy.io.savemat(saved, variables, do_compression=True)
    return saved.getvalue()


def nested(wrap, depth, inner):
    return inner if depth == 0 else wrap(nested(wrap, depth - 1, inner))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped({"a/b.raw": data, "notes.txt": "Hello", "c": b"\0\1\0\0"}),
    ],
)
def test_a_packed_case_opens(tmp_path, pack):
    assert_same_grid(read_text(tmp_path, pack(raw().encode())), read_text(tmp_path, raw()))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: zipped({"a.xml": ZEROS}), "expands to more than 16 MB"),
        (lambda: gzip.compress(ZEROS), "expands to more than 16 MB"),
        (lambda: mat({"bus": np.frombuffer(ZEROS)}), "expands to more than 16 MB"),
        (lambda: zipped({f"{n}.xml": "" for n in range(1001)}), "limit of 1,000 files"),
        (lambda: nested(lambda data: zipped({"a.zip": data}), 4, b"x"), "nested more than 3 deep"),
        (lambda: mat(nested(lambda value: {"a": value}, 40, 1.0)), "nested more than 32 deep"),
        (lambda: "<network>" + "<a>" * 100_000, "nested more than 64 deep"),
        (lambda: '{"a":' * 100_000, "nested far deeper"),
        (lambda: '<!DOCTYPE network [<!ENTITY a "b">]><network>&a;</network>', "DOCTYPE"),
        (lambda: "<network>\n<a>\n", "line 3: the XML is damaged or cut short"),
        (lambda: zipped({"a.m": M_FILE})[:-30], "damaged or cut short"),
        (lambda: zipped({"a.m": M_FILE, "b.raw": raw()}), r"several cases \(a.m, b.raw\)"),
        (lambda: zipped({}), "holds no case"),
        (lambda: " \n", "empty"),
        (lambda: "Dear colleague,", "no format that Gridfall reads"),
    ],
)
def test_refusals_name_the_limit_or_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, content())
