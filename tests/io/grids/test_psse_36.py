"""RAW revision 36, against the same grid in revision 35."""

import pytest

from tests.io.grids.cases import assert_same_grid, read_text

RATES = ",".join(["100.0"] * 12)
REVISION_35 = f"""0, 100.0, 35, 0, 1, 60.0
Buses 3 and 4 are joined by a breaker

GENERAL, THRSHZ=0.0001
0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA
1,'A',230.0,3
2,'B',230.0,1
3,'C',230.0,1
4,'D',230.0,1
0 / END OF BUS DATA, BEGIN LOAD DATA
4,'1',1,1,1,50.0,10.0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',50.0,0.0,99.0,-99.0,1.02,0,0,100.0,0.0,1.0,0.0,0.0,1.0,1,100.0,250.0,0.0
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0.01,0.1,0.0,'',{RATES},0.0,0.0,0.0,0.0,1,1,0.0
2,3,'1',0.01,0.1,0.0,'',{RATES},0.0,0.0,0.0,0.0,1,1,0.0
0 / END OF BRANCH DATA, BEGIN SYSTEM SWITCHING DEVICE DATA
3,4,'1',0.0001,{RATES},1,1,1,2,'COUPLER'
0 / END OF SYSTEM SWITCHING DEVICE DATA, BEGIN TRANSFORMER DATA
Q
"""
RELABELLED = REVISION_35.replace("100.0, 35", "100.0, 36")
REVISION_36 = (
    RELABELLED.replace("BEGIN GENERATOR", "BEGIN VOLTAGE DROOP CONTROL DATA\n0 / BEGIN GENERATOR")
    .replace("BEGIN BRANCH", f"BEGIN SWITCHING DEVICE RATING SET DATA\n'SET1',{RATES}\n0 / BEGIN BRANCH")
    .replace(f"0.0001,{RATES}", "0.0001,'SET1'")
    .replace(",1,1,0.0\n", ",1,0,1,0.0\n")
)
UNCOMMENTED = "\n".join(line.partition("/")[0] for line in REVISION_36.splitlines())


@pytest.mark.parametrize(
    "text", [REVISION_36, UNCOMMENTED, RELABELLED], ids=["whole", "uncommented", "relabelled"]
)
def test_it_is_the_grid_of_revision_35(tmp_path, text):
    grid = read_text(tmp_path, text)
    assert_same_grid(grid, read_text(tmp_path, REVISION_35))
    assert (len(grid.buses), grid.switches.name) == (3, ("COUPLER",))


def test_a_bypassed_branch_joins_its_buses(tmp_path):
    assert len(read_text(tmp_path, REVISION_36.replace(",1,0,1,0.0\n", ",1,1,1,0.0\n", 1)).buses) == 2


def test_a_droop_control_is_named(tmp_path):
    grid = read_text(
        tmp_path, REVISION_36.replace("DROOP CONTROL DATA\n", "DROOP CONTROL DATA\n'PARK',1,0.0\n")
    )
    assert "Controllers do not act: voltage droop control PARK." in grid.warnings
