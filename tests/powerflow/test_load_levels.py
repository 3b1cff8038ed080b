"""case9 has 90, 100 and 125 MW at buses 5, 7 and 9. Its units make 72.3, 163 and 85 of 250, 300 and 270."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

from gridfall.errors import InputError
from gridfall.io.cases import read_case
from gridfall.io.load_levels import Level, read_levels
from gridfall.powerflow.load_levels import at_level
from tests.io.damage import SAVED, damaged

TABLE = "time,scale,bus:5\nMärz,0.85,\n18:00,1.25,10.5\n"
LEVELS = [Level("März", 0.85), Level("18:00", 1.25, bus_mw=((4, 10.5),))]


@cache
def case9():
    return read_case("case9")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("levels") / "levels.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_levels(path, case9())

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(save(TABLE) for save in SAVED.values()),
        "Forecast\n\nHour;Load level;BUS:5 MW\nMärz;85 %;\n;;\n18:00;1,250;10,5\n",
        ",factor,bus:5\nMärz,.85\n18:00,125%,10.5\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(read, content):
    assert read(content) == (LEVELS, ())


def test_rows_without_a_time_are_numbered_and_other_columns_are_named(read):
    levels, (warning,) = read("total_mw,wind_mw\n300,1\n400,2\n")
    assert levels == [Level("1", total_mw=300), Level("2", total_mw=400)]
    assert "not used: wind_mw" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,wind\n1,2", "has the columns time and scale"),
        ("time,scale\n", "no load level"),
        ("time,scale\n1,85", "line 2: the scale is 85.*as 0.85"),
        ("time,scale\n1,0", "line 2: the scale is 0"),
        ("time,scale\n1,", "line 2: a number is missing"),
        ("time,scale\n1,0,85", "line 2: .*decimal commas"),
        ("time,scale\n1,1\n1,2", "line 3: the time '1' is already on line 2"),
        ('time,total_mw\n1,"1,200"', "line 2: '1,200' is ambiguous"),
        ("time;total_mw\n1;1.20,5", "line 2: .*not a number"),
        ("time,total_mw\n1,300\nTotal,300", "line 3: a row of totals"),
        ("time,scale,total_mw\n1,1,1", "line 1: keep only one"),
        ("time,bus:50\n1,1", "line 1: case9 has no bus:50"),
        ("time,bus:5,bus:05\n1,1,1", "line 1: two columns name the same bus"),
        ("time,bus,load_mw\n1,5,90", "line 1: .*a column of its own"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=200)
@given(damaged(TABLE))
def test_a_damaged_table_gives_levels_or_our_error(read, text):
    try:
        levels, _ = read(text)
    except InputError as error:
        assert error.file
    else:
        assert all(np.isfinite(at_level(case9(), level).generators.output_mw).all() for level in levels)


@pytest.mark.parametrize(
    ("level", "demand_mw", "output_mw"),
    [
        (Level("", 1.0), [90, 100, 125], [72.3, 163, 85]),
        (Level("", 0.5), [45, 50, 62.5], np.array([72.3, 163, 85]) * (320.3 - 157.5) / 320.3),
        (Level("", total_mw=630), [180, 200, 250], [72.3 * 335.3 / 157.3, 300, 85 * 335.3 / 157.3]),
        (Level("", total_mw=315, bus_mw=((4, 135.0),)), [135, 80, 100], [72.3, 163, 85]),
    ],
)
def test_units_follow_demand_in_proportion_up_to_their_bounds(level, demand_mw, output_mw):
    grid = at_level(case9(), level)
    assert grid.buses.demand_mw[[4, 6, 8]] == pytest.approx(demand_mw)
    assert grid.buses.demand_mvar[[4, 6, 8]] == pytest.approx(
        np.array([30 / 90, 35 / 100, 50 / 125]) * demand_mw
    )
    assert grid.generators.output_mw == pytest.approx(output_mw)
    assert grid.warnings == ()


def test_demand_beyond_all_units_is_said():
    grid = at_level(case9(), Level("", 3.0))
    assert grid.generators.output_mw == pytest.approx([250, 300, 270])
    assert "130.3 MW short" in grid.warnings[0]
    with pytest.raises(InputError, match="time noon: a total of 315,000 MW is out of reach"):
        at_level(case9(), Level("noon", total_mw=315_000))
