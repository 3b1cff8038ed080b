import pytest

import gridfall
from gridfall.cli import run
from gridfall.errors import InputError
from gridfall.io.cases import named_cases
from gridfall.io.text import decode

NAMES = {
    "cp1251": ["Северный коридор", "ПС Южная", "МОСКВА", "Київська", "ВЛ-220 Заря"],
    "cp866": ["Северный коридор"],
    "koi8-r": ["Северный коридор"],
    "gbk": ["北部输电走廊", "上海变电站", "三峡左岸", "华东一线"],
    "cp932": ["東京北線", "新福島変電所", "みなと線", "ライン"],
    "cp949": ["서울 북부선", "신안성", "부산변전소"],
    "cp950": ["台北變電所", "龍潭超高壓"],
    "cp1250": ["Łódź Północ", "Čechy Střed", "Plzeň", "Gdańsk Błonia"],
    "cp1253": ["Αθήνα Βόρεια", "Θεσσαλονίκη"],
    "cp1254": ["Şişli", "Çankırı Doğu"],
    "cp1255": ["ירושלים"],
    "cp1256": ["محطة الرياض"],
    "cp874": ["กรุงเทพมหานคร"],
}
WESTERN = [
    "Zürich",
    "Genève",
    "São João",
    "Logroño",
    "Großräschen",
    "Tromsø",
    "Hämeenlinna",
    "Forlì",
    "20 °C",
]
WESTERN += ["MÜNCHEN", "Conceição", "Évry – Créteil", "l’Île", "Århus", "Besançon", "240 mm²", "Jyväskylä"]
PAIRS = [(page, name) for page, names in NAMES.items() for name in names]


def listed(name):
    return f"name,outages\n{name},line:1 line:3\n"


@pytest.mark.parametrize(("page", "name"), PAIRS)
def test_one_name_is_enough_for_a_guess_which_is_never_silent(page, name):
    text, (warning,), _ = decode(listed(name).encode(page), "a.csv")
    assert text == listed(name)
    assert "--encoding" in warning
    assert decode(listed(name).encode(page), "a.csv", page)[:2] == (listed(name), ())


@pytest.mark.parametrize("name", WESTERN)
def test_western_names_need_no_warning(name):
    assert decode(listed(name).encode("cp1252"), "a.csv")[:2] == (listed(name), ())


@pytest.mark.parametrize("form", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_stays_unicode_whatever_is_named(form):
    assert decode(listed("Южная").encode(form), "a.csv", "gbk").text == listed("Южная")


def test_a_stray_byte_does_not_spoil_utf_8():
    text, (warning,), _ = decode(listed("São João").encode() + b"\x81\n", "a.csv")
    assert (text.startswith(listed("São João")), "line 3" in warning) == (True, True)


def test_xml_says_its_own_code_page():
    text = '<?xml version="1.0" encoding="windows-1251"?>\n<a name="Я"/>'
    assert decode(text.encode("cp1251"), "a.xml")[:2] == (text, ())


def test_a_name_that_ends_in_half_a_character_keeps_its_quote():
    assert decode(b"1,'" + "上海变".encode("gbk")[:-1] + b"',500", "a.raw", "gbk").text == "1,'上海',500"


@pytest.mark.parametrize("name", ["cp9999", "", "hex", "rot13", "unicode_escape", 5])
def test_an_unknown_encoding_lists_usual_ones(name):
    with pytest.raises(InputError, match=r"no encoding .*cp1251"):
        gridfall.load("case9", encoding=name)


def test_a_wrong_encoding_is_refused_with_the_line():
    with pytest.raises(InputError, match=r"line 2: this is not utf-8.*--encoding"):
        decode(listed("Южная").encode("cp1251"), "a.csv", "utf8")


def test_the_option_reaches_every_file(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = "mpc.bus_name = {" + "'Я';" * 9 + "};\n"
    files = {
        "grid.m": named_cases()["case9"].read_text() + names,
        "list.csv": listed("Ж"),
        "loads.csv": "time,scale\nЖ,1\n",
        "map.csv": "point,element,quantity,unit\nЖ,bus:1,vm,pu\nЯ,bus:1,va,deg\n",
        "pmu.csv": "time,Ж,Я\n0,1.04,0\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode("mac-cyrillic"))
    assert gridfall.load("grid.m", encoding="mac-cyrillic").buses.name[0] == "Я"
    assert "--encoding" in gridfall.load("grid.m").warnings[0]
    for command in (
        "screen grid.m --list list.csv --pmu pmu.csv --channels map.csv",
        "rank-series grid.m -k 1 --loads loads.csv",
    ):
        arguments = [*command.split(), "--model", "dc", "--format", "csv"]
        assert run([*arguments, "--encoding", "mac-cyrillic"]) == 0
        out, err = capsys.readouterr()
        assert ("Ж" in out, "--encoding" in err) == (True, False)
    assert run(["screen", "case9", "--model", "dc", "--list", "list.csv"]) == 0
    assert "--encoding" in "".join(capsys.readouterr())
