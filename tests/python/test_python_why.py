from xml.etree import ElementTree

import loadshare
import pandas
import pytest

CLOSURE = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z), x < z."


def chain(length):
    return pandas.DataFrame({"src": range(length), "dst": range(1, length + 1)})


def test_a_proof_converts_to_frames():
    proof = loadshare.why(CLOSURE, "path(0, 2)", edge=chain(2), workers=1)
    facts = ["path(0, 2)", "path(0, 1)", "edge(0, 1)", "edge(1, 2)", "0 < 2"]
    assert proof.holds
    assert [node.fact for node in proof.nodes] == list(proof.df()["fact"]) == list(proof.pl()["fact"]) == facts
    assert list(proof.df()["parent"][1:]) == list(proof.pl()["parent"][1:]) == [0, 1, 0, 0]
    assert not loadshare.why(CLOSURE, "edge(2, 0)", edge=chain(2)).holds


def test_a_notebook_gets_the_start_of_a_long_proof():
    proof = loadshare.why(CLOSURE, "path(0, 300)", edge=chain(300))
    texts = [element.text for element in ElementTree.fromstring(proof._repr_svg_()) if element.text]
    assert texts[0] == "path(0, 300)"
    assert texts[-1] == repr(proof).splitlines()[-1] == "... print(proof) shows all 899 nodes"
    assert len(str(proof).splitlines()) == 899


def test_the_fact_is_text_and_a_table_can_be_called_fact():
    assert loadshare.why("p(x) :- fact(x, _).", "p(0)", fact=chain(1)).holds
    with pytest.raises(TypeError, match="the fact is text"):
        loadshare.why(CLOSURE, (0, 1), edge=chain(1))
