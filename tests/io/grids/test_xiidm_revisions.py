"""Revisions of XIIDM spell one grid differently. pypowsybl writes them, and converts between them."""

from dataclasses import replace

import numpy as np
import pypowsybl
import pytest

from gridfall.errors import InputError
from tests.io.grids.cases import assert_same_grid, flows_mw, read_text

STATIONS, EUROSTAG = (
    "four_substations_node_breaker_network",
    "eurostag_tutorial_example1_with_tie_lines_and_areas",
)
HOLDS = '<iidm:voltageRegulation mode="VOLTAGE" regulating="true"/>'


def written(network, version="1.18"):
    if isinstance(network, str):
        network = getattr(pypowsybl.network, f"create_{network}")()
    settings = {"version": version, "iidm-version-incompatibility-behavior": "LOG_ERROR"}
    return network.save_to_string("XIIDM", {f"iidm.export.xml.{key}": it for key, it in settings.items()})


def loaded(text):
    return pypowsybl.network.load_from_string("grid.xiidm", text)


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize("version", ["1.0", "1.2", "1.5", "1.9", "1.11", "1.13", "1.15", "1.17"])
@pytest.mark.parametrize("name", [STATIONS, EUROSTAG])
def test_every_revision_gives_the_same_grid(tmp_path, name, version):
    old, new = read_text(tmp_path, written(name, version)), read_text(tmp_path, written(name))
    assert_same_grid(replace(old, buses=new.buses, generators=new.generators), new)
    assert flows_mw(old) == pytest.approx(flows_mw(new))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("micro_grid_be_network", "", ""),  # A unit holds a remote bus.
        (
            STATIONS,
            'regulationMode="VOLTAGE" regulating="true" node',
            'regulationMode="VOLTAGE" regulating="false" node',
        ),
        (
            STATIONS,
            '0" regulationMode="VOLTAGE" r',
            '0" reactivePowerSetpoint="33" regulationMode="REACTIVE_POWER" r',
        ),
        (
            "dc_detailed_vsc_symmetrical_monopole_network",
            'reactivePowerSetpoint="0.0"',
            'reactivePowerSetpoint="17"',
        ),
        (
            "dc_detailed_vsc_symmetrical_monopole_network",
            'voltageRegulatorOn="false"',
            'voltageRegulatorOn="true"',
        ),
    ],
)
def test_regulation_is_the_same_as_an_element_of_its_own(tmp_path, name, old, new):
    text = changed(written(name, "1.16"), old, new)
    assert_same_grid(read_text(tmp_path, written(loaded(text))), read_text(tmp_path, text))


def test_of_limits_where_an_overload_begins_the_lowest_is_permanent(tmp_path):
    text = written("eurostag_tutorial_example1_network")
    text = changed(text, 'detectionKind="HIGH" permanentLimit="1100.0"', 'detectionKind="LOW"')
    text = changed(text, 'permanentLimit="500.0"', 'permanentLimit="5000.0"')
    lines = read_text(tmp_path, text).lines
    row = list(lines.source_id).index("NHV1_NHV2_1")
    assert [lines.rate_a_mva[row], lines.rate_b_mva[row]] == pytest.approx(
        np.sqrt(3) * 0.38 * np.array([1200, 1500])
    )


def test_a_newer_revision_and_a_slope_are_named(tmp_path):
    text = written(STATIONS)
    assert not any("revision" in warning for warning in read_text(tmp_path, text).warnings)
    newer = read_text(tmp_path, changed(text, "iidm/1_18", "iidm/1_19"))
    assert any("may be misread: 1.19" in warning for warning in newer.warnings)
    sloped = changed(text, HOLDS, HOLDS.replace('"VOLTAGE"', '"VOLTAGE_PER_REACTIVE_POWER" slope="0.1"'))
    assert any("do not act: the slope of GH1" in warning for warning in read_text(tmp_path, sloped).warnings)


def test_an_unknown_mode_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"GH1: its mode of regulation is 'OTHER'"):
        read_text(tmp_path, changed(written(STATIONS), HOLDS, HOLDS.replace("VOLTAGE", "OTHER")))
