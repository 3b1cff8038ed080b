"""XIIDM, CGMES, UCTE and IEEE CDF, against PowSyBl's reading of the same file."""

import re
import zipfile

import numpy as np
import pypowsybl
import pytest

import gridfall
from gridfall.errors import InputError
from gridfall.io.cases import read_case
from tests.io.grids.cases import DATA, assert_same_grid, flows_mw, read_text
from tests.io.grids.powsybl import flow_difference_mw

NETWORKS = pypowsybl.network


def with_open_end_and_battery():
    network = NETWORKS.create_eurostag_tutorial_example1_network()
    network.create_batteries(
        id="BAT", voltage_level_id="VLLOAD", bus_id="NLOAD", min_p=-50, max_p=60, target_p=30, target_q=5
    )
    network.update_lines(id="NHV1_NHV2_1", connected2=False)
    network.update_loads(id="LOAD", p0=300, q0=50)
    return network


def with_open_winding():
    network = NETWORKS.create_micro_grid_be_network()
    network.update_3_windings_transformers(
        id=network.get_3_windings_transformers().index[0], connected3=False
    )
    return network


def with_reversed_dc_line():
    network = NETWORKS.create_four_substations_node_breaker_network()
    network.update_hvdc_lines(id="HVDC1", converters_mode="SIDE_1_INVERTER_SIDE_2_RECTIFIER")
    return network


def with_negative_load():
    network = NETWORKS.create_ieee14()
    network.update_loads(id="B9-L", p0=-30, q0=-5)
    return network


def saved(network, folder, format_name):
    path = folder / ("grid.zip" if format_name == "CGMES" else "grid.xiidm")
    if format_name == "CGMES":
        path.write_bytes(network.save_to_binary_buffer("CGMES").getvalue())
    else:
        network.save(path, format_name)
    return path


@pytest.mark.parametrize(
    ("create", "format_name", "tolerance_mw"),
    [
        (NETWORKS.create_micro_grid_be_network, "XIIDM", 1e-4),
        (NETWORKS.create_eurostag_tutorial_example1_with_tie_lines_and_areas, "XIIDM", 1e-4),
        (NETWORKS.create_four_substations_node_breaker_network, "XIIDM", 1e-4),
        (NETWORKS.create_ieee300, "XIIDM", 1e-4),
        (with_open_end_and_battery, "XIIDM", 1e-4),
        (with_open_winding, "XIIDM", 1e-4),
        (with_reversed_dc_line, "XIIDM", 1e-4),
        (NETWORKS.create_eurostag_tutorial_example1_with_tie_lines_and_areas, "CGMES", 1e-4),
        (NETWORKS.create_metrix_tutorial_six_buses_network, "CGMES", 1e-4),
        (NETWORKS.create_ieee57, "CGMES", 1e-4),
        (with_open_end_and_battery, "CGMES", 1e-4),
        (with_negative_load, "CGMES", 1e-4),
    ],
)
def test_flows_are_powsybls(tmp_path, create, format_name, tolerance_mw):
    path = saved(create(), tmp_path, format_name)
    assert flow_difference_mw(read_case(path), NETWORKS.load(path)) < tolerance_mw


@pytest.mark.parametrize("create", [NETWORKS.create_micro_grid_be_network, with_open_winding])
def test_cgmes_without_its_boundary_files_is_the_grid_that_was_exported(tmp_path, create):
    """PowSyBl puts a boundary line's charging at one end, CGMES half at each."""
    grid = read_case(saved(create(), tmp_path, "CGMES"))
    assert flow_difference_mw(grid, create()) < 0.25


@pytest.mark.parametrize("format_name", ["XIIDM", "CGMES"])
def test_boundary_exchanges_are_not_demand_and_names_and_limits_arrive(tmp_path, format_name):
    grid = read_case(saved(NETWORKS.create_micro_grid_be_network(), tmp_path, format_name))
    row = grid.lines.name.index("BE-Line_6")
    assert grid.buses.demand_mw.min() == 0
    assert grid.buses.demand_mw.sum() == 401
    assert len(grid.injections.mw) == 5
    assert grid.lines.source_id[row] == "ffbabc27-1ccd-4fdc-b037-e341706c8d29"
    ratings_mva = (grid.lines.rate_a_mva[row], grid.lines.rate_b_mva[row], grid.lines.rate_c_mva[row])
    np.testing.assert_allclose(ratings_mva, np.array([1180, 1312, 1443]) * 3**0.5 * 0.225)


@pytest.fixture
def profiles(tmp_path):
    with zipfile.ZipFile(saved(with_reversed_dc_line(), tmp_path, "CGMES")) as archive:
        archive.extractall(tmp_path / "grid")
    return tmp_path / "grid"


def test_cgmes_may_be_a_folder_or_zips_in_a_zip(profiles, tmp_path):
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        for file in profiles.iterdir():
            with outer.open(f"{file.stem}.zip", "w") as member, zipfile.ZipFile(member, "w") as inner:
                inner.write(file, file.name)
    assert_same_grid(read_case(profiles), read_case(tmp_path / "grid.zip"))
    assert_same_grid(read_case(profiles), read_case(tmp_path / "outer.zip"))


def test_cgmes_without_topology_follows_its_switches(profiles):
    whole = read_case(profiles)
    next(profiles.glob("*_TP.xml")).unlink()
    np.testing.assert_allclose(flows_mw(read_case(profiles)), flows_mw(whole), atol=1e-5)


@pytest.mark.parametrize("profile", ["EQ", "SSH"])
def test_cgmes_without_a_needed_profile_says_which(profiles, profile):
    next(profiles.glob(f"*_{profile}.xml")).unlink()
    with pytest.raises(InputError, match=f"lacks its {profile} file"):
        read_case(profiles)


def test_cgmes_equipment_that_is_not_modelled_is_named(profiles):
    for file in profiles.iterdir():
        file.write_text(
            file.read_text()
            .replace("cim:StaticVarCompensator ", "cim:FrequencyConverter ")
            .replace("cim:StaticVarCompensator>", "cim:FrequencyConverter>")
        )
    assert "left out of the power flow: FrequencyConverter SVC" in " ".join(read_case(profiles).warnings)


def test_ucte_with_a_coupler_a_tap_and_a_tie_point():
    grid = read_case(DATA / "four_node.uct")
    assert (len(grid.buses), grid.buses.demand_mw.sum(), grid.injections.mw.sum()) == (4, 230, -70)
    assert grid.lines.circuit[:3] == ("1", "2", "A")
    assert flow_difference_mw(grid, NETWORKS.load(DATA / "four_node.uct")) < 1e-4


def test_cdf_with_parallel_circuits_and_a_phase_shifter(tmp_path):
    grid = read_text(tmp_path, (DATA / "three_bus.cdf").read_bytes(), "grid.txt")
    assert (grid.buses.number.tolist(), grid.lines.circuit) == ([1, 5, 9], ("1", "2", "1", "1"))
    assert flow_difference_mw(grid, NETWORKS.load(tmp_path / "grid.txt")) < 1e-4


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("three_bus.cdf", "-999\nEND OF DATA", "", "cut short"),
        ("three_bus.cdf", "   5    9 ", "   5   77 ", "77"),
        ("three_bus.cdf", "   9 Town", "   5 Town", "(?i)duplicate|twice|more than"),
        ("three_bus.cdf", "60.0", " NaN", "NaN"),
        ("four_node.uct", "FMILL_11 XBORD_11", "FMILL_11 FLOST_11", "FLOST_11"),
        ("four_node.uct", "##ZXX", "FMILL_11 Mill         0 0        1.00000 1.00000\n##ZXX", "FMILL_11"),
        ("four_node.uct", "100.00", "   NaN", "NaN"),
    ],
)
def test_damage_is_refused_by_element(tmp_path, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, (DATA / name).read_text().replace(old, new))


def test_xiidm_of_a_network_without_a_source_format(tmp_path):
    text = NETWORKS.create_ieee14().save_to_string("XIIDM")
    blank = re.sub(r'sourceFormat="[^"]+"', 'sourceFormat=""', text)
    assert blank != text
    assert_same_grid(read_text(tmp_path, blank), read_text(tmp_path, text))


def test_cgmes_ids_are_decoded_as_powsybl_does(tmp_path):
    network = NETWORKS.create_ieee14()
    spaced = NETWORKS.load_from_string("a.xiidm", network.save_to_string("XIIDM").replace("L1-2-1", "L 1/2"))
    (tmp_path / "grid.zip").write_bytes(spaced.save_to_binary_buffer("CGMES").getvalue())
    known = set(NETWORKS.load(tmp_path / "grid.zip").get_identifiables().index)
    assert "L 1/2" in set(read_case(tmp_path / "grid.zip").lines.source_id) <= known


def test_a_raw_file_from_powsybl_runs_under_ac(tmp_path):
    """Its reactive limits are the largest floats, and its stored voltages no good start."""
    for name in ("ieee14", "micro_grid_be_network"):
        getattr(NETWORKS, f"create_{name}")().save(tmp_path / f"{name}.raw", "PSS/E")
        assert gridfall.simulate(tmp_path / f"{name}.raw", model="ac").lost_mw == 0
