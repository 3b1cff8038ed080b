import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridfall.errors import InputError
from gridfall.io.relations import looks_like_relations, parse_relations, relations_text
from gridfall.io.text import decode
from tests.io.damage import SAVED, damaged

VERSION_1 = """\
# gridfall relations 1
SDG&E <- T6*SONGS + T7 * Zürich  # two terms
Zürich<-SDG&E
entities: bus:4 </script>
"""
NAMES = {"SDG&E", "T6", "SONGS", "T7", "Zürich", "bus:4", "</script>"}
TERMS = {"SDG&E": [{"T6", "SONGS"}, {"T7", "Zürich"}], "Zürich": [{"SDG&E"}]}


def plain(relations):
    """The names, and each entity's terms."""
    name, terms = relations.catalog.identifier, {}
    for term, owner in enumerate(relations.owner):
        members = relations.member[relations.start[term] : relations.start[term + 1]]
        assert len(members) == len(set(members)) > 0
        terms.setdefault(name(owner), []).append({name(member) for member in members})
    return {name(element) for element in np.flatnonzero(relations.catalog.exists)}, terms


@pytest.mark.parametrize("way", SAVED)
def test_version_1_is_read_however_it_was_saved(way):
    text = decode(SAVED[way](VERSION_1), "a.idr").text
    assert looks_like_relations(text)
    assert plain(parse_relations(text, "a.idr")) == (NAMES, TERMS)


@pytest.mark.parametrize(
    "text", ["A <- B*C + D;", "A ← B·C + D", "A <- (B*C) + (D)", "A <- B*C*B + D + C*B", "\tA\t<-\tB*C+D,,"]
)
def test_other_spellings_of_one_relation(text):
    assert plain(parse_relations(text, "a"))[1] == {"A": [{"B", "C"}, {"D"}]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A", "has no '<-'"),
        ("Relations of the north", "a title or comment begins with #"),
        ("A = B*C", "has no '<-'"),
        ("A <-", "nothing stands after"),
        ("<- B", "nothing stands before"),
        ("A <- B +", "lacks a term"),
        ("A <- B ** C", "lacks a name"),
        ("A <- B C", r"lacks a \* \(AND\)"),
        ("A*B <- C", r"holds '\*'"),
        ("A <- B, C", "lacks a"),
        ("A <- B; C <- D", "more than one '<-'"),
        ("A <- B*(C + D)", "Multiply out"),
        ("A <- B(C + D)", "Multiply out"),
        ("A <- Unit#1", "holds '#'"),
        ("A <- B\u200b", "invisible"),
        ("X <- Z", "X already has a relation, on line 1"),
        ("# gridfall relations 2", "version 2.*Upgrade"),
    ],
)
def test_a_malformed_relation_names_its_line(line, cause):
    with pytest.raises(InputError, match=f"^bad.idr, line 3: .*{cause}"):
        parse_relations(f"X <- Y\n\n{line}\n", "bad.idr")


def test_a_file_without_relations_is_refused():
    with pytest.raises(InputError, match="holds no relation"):
        parse_relations("# nothing\n", "a")


def test_names_that_differ_in_case_stay_apart_with_a_warning():
    relations = parse_relations("A <- b\nC <- B", "a")
    assert len(relations.catalog) == 4
    assert "b and B" in relations.warnings[0]


@pytest.mark.parametrize("text", ["% x <- y\nmpc.bus = [", "<?xml?>\n<!--<- a-->", '{"a": "b <- c"}', ""])
def test_other_files_do_not_look_like_relations(text):
    assert not looks_like_relations(text)


names = st.sampled_from(sorted(NAMES | {"=SUM(A1)", "-1", "entities:", 'a"b', "line:4-5", "x<", "-y"}))


@given(st.dictionaries(names, st.lists(st.frozensets(names, min_size=1), min_size=1, unique=True)), names)
def test_what_is_written_reads_back(terms, alone):
    lines = [f"{owner} <- {' + '.join('*'.join(term) for term in sums)}" for owner, sums in terms.items()]
    written = relations_text(parse_relations("\n".join([*lines, f"entities: {alone}"]), "a"))
    everyone = {alone, *terms}.union(*(term for sums in terms.values() for term in sums))
    assert plain(parse_relations(written, "b")) == (everyone, terms)


@settings(max_examples=300)
@given(damaged(VERSION_1))
def test_a_damaged_file_gives_relations_or_our_error(text):
    try:
        relations = parse_relations(text, "a")
    except InputError as error:
        assert error.file == "a"
    else:
        assert plain(parse_relations(relations_text(relations), "b")) == plain(relations)
