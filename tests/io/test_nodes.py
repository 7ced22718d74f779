import pytest

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text",
    [
        "size,Node\n1,a\n2,b\n",
        "county,size\na,1\nb,2\n",
        ",size\na,1\nb,2\n",
        ",county,size\n1,a,1\n2,b,2\n",
    ],
)
def test_the_column_of_labels(saved, text):
    nodes = ns.read_nodes(saved(text))
    assert nodes.to_dict() == {"size": {"a": 1, "b": 2}}
    assert nodes.index.name == "node"


def test_kinds_of_column(saved):
    nodes = ns.read_nodes(
        saved('node,zip,hub,land,size\n1,01067,TRUE,NA,"1,204"\n2,5,FALSE,DE,3\n')
    )
    assert nodes.loc["1"].tolist() == ["01067", True, "NA", 1204]


def test_one_word_among_numbers_is_said(saved):
    with pytest.warns(ns.DataWarning, match="'size' as text, because of '1O' in line 3"):
        ns.read_nodes(saved("node,size\na,1\nb,1O\nc,3\n"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("node,x\na,1\na,2\n", "line 3: the node 'a' appears more than once"),
        ("node,x,x\na,1,2\n", "column 'x' appears more than once"),
        ("node,x\n,1\nb,2\n", "line 2 has no node"),
        ("a,1\nb,2\n", "line 1 must be a header"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, said):
    with pytest.raises(ns.InputError, match=said):
        ns.read_nodes(saved(text))
