import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gridfall.io.cases import named_cases


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rank grid.m -k 1 -o grid.m", "--output would replace this input"),
        ("rank grid.m -k 1 -o link.m", "--output would replace this input"),
        ("screen grid.m --list data.csv -o ./data.csv", "--output would replace this input"),
        ("watch grid.m -k 1 --pmu data.csv -o data.csv", "--output would replace this input"),
        ("rank-series grid.m -k 1 --loads data.csv -o data.csv", "--output would replace this input"),
        ("pmu-sim grid.m -o grid.m", "--output would replace this input"),
        ("screen grid.m --checkpoint new -o ./new", "--output would replace the file of --checkpoint"),
        ("rank grid.m -k 1 --method mip --write-model a.lp -o a.lp", "the file of --write-model"),
        ("rank grid.m -k 1 -o new.docx", "writes no .docx file"),
        ("inspect grid.m -o new.con", "writes no .con file"),
        ("report grid.m -k 1 -o new.pdf", "writes no .pdf file, only html"),
    ],
)
def test_an_output_that_would_destroy_or_mislead_is_refused(gridfall, line, words):
    shutil.copy(named_cases()["case9"], "grid.m")
    Path("link.m").symlink_to("grid.m")
    Path("data.csv").write_text("name,outages\na,line:1\n")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    status, _, err = gridfall(line)
    assert status == 2 and words in err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_an_ending_that_says_nothing_gets_the_table_and_a_format_goes_first(gridfall):
    gridfall("inspect case9 -o case9.out")
    gridfall("inspect case9 --format json -o case9.xml")
    assert Path("case9.out").read_text() == gridfall("inspect case9").out
    assert Path("case9.xml").read_text().startswith("{")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
@pytest.mark.parametrize(
    "line", ["inspect southwest >/dev/full", "inspect southwest >&-", "--help >/dev/full"]
)
def test_standard_output_that_cannot_be_written_gets_one_message(line):
    script = f'"$0" -c "from gridfall.cli import main; main()" {line}'
    done = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and done.stderr.splitlines()[-1].startswith("Error: ")
    assert "Traceback" not in done.stderr
