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


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("node,x\n#a,\nb,3\n", ["#a", "b"]),
        ("node\nNew York\nNew Jersey\nRhode Island\n", ["New York", "New Jersey", "Rhode Island"]),
        ('"","district","x"\n"1",2,5\n"2",1,6\n', ["2", "1"]),
        ('"","kind","x"\n"1","town",5\n"2","town",6\n', ["1", "2"]),
    ],
)
def test_no_label_is_lost_or_swapped(saved, text, labels):
    assert list(ns.read_nodes(saved(text)).index) == labels


def test_a_row_of_totals_is_no_node(saved):
    with pytest.warns(ns.DataWarning, match="left out line 4, 'Total'"):
        nodes = ns.read_nodes(saved("node,x\na,1\nb,2\nTotal,3\n"))
    assert nodes["x"].to_dict() == {"a": 1, "b": 2}
