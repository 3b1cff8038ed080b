import numpy as np
import powerio
import pytest

from gridfall.errors import InputError
from gridfall.io.cases import named_cases, read_case
from tests.io.grids.cases import DATA, branch, bus, case, flows_mw, gen, pypower_mw, read_text

TEXT = (DATA / "four_bus.aux").read_text()


def test_flows_with_a_transformer_on_its_own_bases(tmp_path):
    to_system = 200 / 50 * 1.1**2
    twin = case(
        [bus(1, 3), bus(2, gs=1, bs=5), bus(3, 1, 40, 10), bus(4, 1, 20, 4, bs=8)],
        [gen(1, vm=1.02), gen(3, 5, mvar=3)],
        [
            branch(1, 2, 0.02, 0.2, 0.01),
            branch(1, 4, 0.03, 0.3, 0.02),
            branch(2, 4, 0.04, 0.25),
            branch(1, 2, on=0),
            branch(2, 3, 0.01 * to_system, 0.1 * to_system, tap=1.05 * 120.75 / 115 / 1.1, shift=3),
        ],
        base_mva=200.0,
    )
    np.testing.assert_allclose(flows_mw(read_text(tmp_path, TEXT)), pypower_mw(twin), atol=1e-5)


def test_names_ids_and_places_are_the_files(tmp_path):
    grid = read_text(tmp_path, TEXT)
    assert grid.buses.name[:2] == ("Hill {A}", 'The "Mill"')
    assert (grid.lines.circuit, grid.generators.unit) == (("A", "1", "1", "B", "T2"), ("G7", "G8"))
    assert (grid.buses.x[0], grid.buses.y[0]) == (-89.25, 40.5)


def test_a_case_as_another_tool_writes_it(tmp_path):
    grid = read_text(tmp_path, powerio.emit(powerio.parse(named_cases()["case89pegase"]), "powerworld").text)
    np.testing.assert_allclose(flows_mw(grid), flows_mw(read_case("case89pegase")), atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT[: TEXT.index('2 4 " 1"')], "cut short"),
        (TEXT[: TEXT.index("DATA (Branch")], "no Branch data"),
        (TEXT.replace('4 "Farm"', '3 "Farm"'), "bus 3: duplicate bus"),
        (TEXT.replace('2 4 " 1"', '2 9 " 1"'), "branch 2 9 1: it is connected to bus 9"),
        (TEXT.replace("0.03 0.3", "0,03 0,3"), "more than its 9 fields"),
        (TEXT + "3WXFormer (BusNumPri,BusNumSec,BusNumTer)\n{\n1 2 3\n}", "star point"),
    ],
    ids=range(6),
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text)
