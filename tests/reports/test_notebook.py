"""Pictures of cascades, and results as Jupyter shows them."""

from xml.etree import ElementTree

import pytest

import gridfall

PNG = b"\x89PNG\r\n\x1a\n"


def marks(figure, marker):
    return sum(len(line.get_xdata()) for line in figure.axes[0].lines if line.get_marker() == marker)


def test_a_picture_tells_outages_trips_and_dark_buses_apart_by_shape(town, tmp_path):
    figure = gridfall.simulate(town, ["Link"]).plot(tmp_path / "town.PNG")
    assert (tmp_path / "town.PNG").read_bytes().startswith(PNG)
    assert [marks(figure, marker) for marker in "*^so"] == [1, 1, 2, 1]
    assert figure.axes[1].lines[0].get_ydata()[-1] == 120


def test_names_stay_text_in_svg(town, tmp_path):
    gridfall.simulate(town, ["</script>", "$x^$"]).plot(tmp_path / "town.svg")
    texts = {text.text for text in ElementTree.parse(tmp_path / "town.svg").iterfind(".//{*}text")}
    assert {"</script>", "SDG&E", "$x^$", "town: </script>, $x^$"} <= texts


@pytest.mark.parametrize(("model", "outages"), [("dc", "bus:16"), ("logic", "")])
def test_without_a_path_it_shows_inline(model, outages):
    assert gridfall.simulate("case39", outages, model=model).plot()._repr_png_().startswith(PNG)


def test_relations_plot_failed_entities(tmp_path):
    (tmp_path / "a.idr").write_text("a <- b\nc <- a + d\n")
    figure = gridfall.simulate(tmp_path / "a.idr", "b").plot()
    assert figure.axes[1].get_ylabel() == "Elements lost"
    assert [marks(figure, marker) for marker in "*so"] == [1, 1, 2]


@pytest.mark.parametrize(("name", "cause"), [("a.gif", "ends in .png, .svg"), ("no/a.png", "does not exist")])
def test_a_bad_path_is_named(town, tmp_path, name, cause):
    with pytest.raises(gridfall.InputError, match=cause):
        gridfall.simulate(town, "Link").plot(tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_results_are_tables_with_their_figures_and_warnings(town):
    ranking = gridfall.rank(town, 1)._repr_html_()
    assert "<td>&lt;/script&gt;</td>" in ranking
    assert "proven_optimal: <b>True</b>" in ranking
    assert "Warning: Lines without a rating: 3 of 4" in ranking
    assert "<img" not in ranking
    assert "None" not in ranking.split("<table")[1]
    assert "<td>overload</td>" in gridfall.simulate(town, "Link")._repr_html_()
    assert "<th>entity</th>" in gridfall.simulate(town)._repr_html_()
    assert "<td>Spare</td>" in gridfall.inspect(town)._repr_html_()
    assert "<td>Link</td>" in gridfall.screen(town)._repr_html_()
