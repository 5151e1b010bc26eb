import re

import numpy as np
import pyagrum
import pytest

from shockspec.runtime.coherent.bif import to_bif
from support import run_spec


def exported(folder, body, name="n"):
    tables = run_spec(folder, f"network n {{\n{body}\n}}\nrun r: coherent {{ network = n }}")["r"]
    path = folder / "network.bif"
    path.write_text(to_bif(name, tables), encoding="ascii")
    return tables, path


def test_pyagrum_reads_back_the_joint_table(tmp_path):
    body = """
        event C; event A; event B
        A -> [B, C]; B -> C
        P(A) = 10%; P(B | A) = 60%; P(B) = 6%
        P(C | A, B) = 90%; P(C | A, not B) = 30%; P(C | not A, not B) = 1e-9
    """
    tables, path = exported(tmp_path, body)
    network = pyagrum.loadBN(str(path))
    for events, probability in zip(tables["joint"]["events"], tables["joint"]["probability"], strict=True):
        state = {name: int(name in events.split("+")) for name in "ABC"}
        product = np.prod(
            [network.cpt(name)[{n: state[n] for n in network.cpt(name).names}] for name in "ABC"]
        )
        assert product == pytest.approx(probability, rel=1e-6, abs=0)
    assert "NOT" not in path.read_text()


def test_names_in_any_script_stay_distinct(tmp_path):
    names = ["räntor", "rantor", "Rantor", "危机", "table", "_x"]
    body = "\n".join(f"event {name}; P({name}) = {place + 1}%" for place, name in enumerate(names))
    _, path = exported(tmp_path, body + "\n危机 -> räntor", name="nät")
    network = pyagrum.loadBN(str(path))
    inference = pyagrum.LazyPropagation(network)
    assert [inference.posterior(node)[1] for node in range(6)] == pytest.approx(np.arange(1, 7) / 100)
    assert network.variable(1).name() == "rantor"
    assert network.arcs() == {(3, 0)}


@pytest.mark.parametrize("run", ["default_probability", "variable"])
def test_the_formats_words_inside_a_name_are_not_taken_for_the_formats_own(tmp_path, run):
    names = ["defaulted", "stable1", "bank_default", "default_probability", "yes"]
    body = "\n".join(f"event {name}; P({name}) = 10%" for name in names)
    _, path = exported(tmp_path, body + "\ndefaulted -> stable1", name=run)
    assert pyagrum.loadBN(str(path)).names() == {"Defaulted", "sTable1", *names[2:]}
    # As pgmpy searches: for blocks anywhere, and within them for a row's word before a number's characters.
    text = re.sub("//.*", "", path.read_text())
    blocks = re.findall(r"(?s)(variable|probability)(.).*?\}\n", text)
    assert blocks == [("variable", " ")] * 5 + [("probability", " ")] * 5
    assert re.findall(r"(?:table|default)\s*[-+.0-9eE]", text) == ["table 0"] * 4


def test_a_network_whose_independences_gave_way_says_that_it_is_an_approximation(tmp_path):
    _, path = exported(tmp_path, "event A; event B; P(A) = 10%; P(B) = 10%; P(B | A) = 90%")
    assert "NOT the central distribution" in path.read_text()
    assert pyagrum.loadBN(str(path)).property("name") == "n_approximation"
