"""However a table is saved, all three readers give what they give for the clean file."""

import bz2
import gzip
import io
import lzma
import re
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest

import netsim as ns
from netsim.io.text import read_text

pytestmark = pytest.mark.filterwarnings("error")

LABELS = ["007", "NA", "b", "a", "10", "2", "Köln"]
CLEAN = {
    "series": "time,007,NA,b,a,10,2,Köln\n1,0,1,2,3,4,5,6.5\n2,7,,9,1,1,1,0.25\n3,1,2,3,4,5,6,7\n",
    "graph": "source,target,weight\n007,NA,1.5\nb,a,2\n10,2,0.25\nKöln,007,1\n",
    "nodes": "node,size,kind\n007,1.5,x\nNA,2,y\nb,,x\na,4,y\n10,5,x\n2,6,y\nKöln,0.25,x\n",
}


def read(kind, path, **options):
    result = getattr(ns, f"read_{kind}")(path, **options)
    return result.to_pandas() if kind == "series" else result.edges if kind == "graph" else result


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


def each_cell(change):
    return each_line(lambda line: ",".join(map(change, line.split(","))))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def padded(words, text):
    return words + "," * text.partition("\n")[0].count(",") + "\n"


def from_r(text):
    lines = each_cell(lambda cell: f'"{cell}"' if cell else "NA")(text).splitlines()
    return "".join(f'"{row or ""}",{line}\n' for row, line in enumerate(lines))


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", text)
    return buffer.getvalue()


def workbook(text):
    book = openpyxl.Workbook()
    book.active.append(["A title"])
    for line in text.splitlines():
        cells = line.split(",")
        numbers = [float(c) if re.fullmatch(r"(?!00)[\d.]+", c) else c or None for c in cells]
        book.active.append([None, *numbers])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


HABITS = {
    "semicolons and decimal commas": european,
    "semicolons and decimal points": lambda text: text.replace(",", ";"),
    "quoted decimal commas": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "a declared separator": lambda text: "sep=;\n" + european(text),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "aligned by spaces": lambda text: each_cell(lambda c: f"{c or 'NA':>8}")(text).replace(",", ""),
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "a title": lambda text: "Cases by district\n\n" + text,
    "a padded title": lambda text: padded("Cases by district", text) + padded("", text) + text,
    "a title with a comma": lambda text: "Cases, by district\n" + european(text),
    "comments": lambda text: "# made, with care\n" + text.replace("\n", "\n# more\n", 2),
    "a commented header": lambda text: "# " + text,
    "empty rows": lambda text: text.replace("\n", "\n\n" + padded("", text)),
    "spaces": each_cell(lambda cell: f" {cell}\xa0"),
    "a space after each comma": lambda text: text.replace(",", ", "),
    "trailing commas": each_line(lambda line: line + ",,"),
    "trailing commas below the header": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "an empty first column": each_line(lambda line: "," + line),
    "a repeated header": lambda text: text + text.partition("\n")[0],
    "R's write.csv": from_r,
    "R's write.table": lambda text: from_r(text)[3:].replace(",", " "),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": zipped,
    "a workbook": workbook,
}


def test_the_clean_files(saved):
    series = ns.read_series(saved(CLEAN["series"]))
    assert series.dims == ("time", "node")
    assert list(series.node) == LABELS
    assert list(series.time) == [1, 2, 3]
    assert series.fillna(-1)[1].values.tolist() == [7, -1, 9, 1, 1, 1, 0.25]
    graph = ns.read_graph(saved(CLEAN["graph"]))
    assert list(graph.labels) == LABELS
    assert graph.edges.values.tolist()[:2] == [["007", "NA", 1.5], ["007", "Köln", 1]]
    nodes = ns.read_nodes(saved(CLEAN["nodes"]))
    assert list(nodes.index) == LABELS
    assert nodes["size"].fillna(-1).tolist() == [1.5, 2, -1, 4, 5, 6, 0.25]


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("kind", CLEAN)
def test_a_habit_changes_nothing(saved, kind, habit):
    expected = read(kind, saved(CLEAN[kind]))
    pd.testing.assert_frame_equal(read(kind, saved(HABITS[habit](CLEAN[kind]))), expected)


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize(
    ("habit", "said"),
    [
        (lambda text: text.encode("cp1252"), "Windows-1252, which gives 'Köln'"),
        (lambda text: text + "\nSource: the ministry\n", "for a note"),
        (lambda text: text + padded("Source: the ministry", text), "for a note"),
    ],
)
def test_a_guess_is_said(saved, kind, habit, said):
    expected = read(kind, saved(CLEAN[kind]))
    with pytest.warns(ns.DataWarning, match=said):
        pd.testing.assert_frame_equal(read(kind, saved(habit(CLEAN[kind]))), expected)


@pytest.mark.parametrize("comment", ["# 奖慈吵列", "# 模型 设置", "# 这是一个研究文件"])
def test_a_short_foreign_comment_does_not_garble_the_rest(saved, comment):
    with pytest.warns(ns.DataWarning, match="not UTF-8"):
        assert read_text(saved(f"{comment}\nseed = 1\n".encode("gbk"))).endswith("\nseed = 1\n")


def test_an_encoding_can_be_given(saved):
    path = saved("node,x\nŁódź,1\n".encode("cp1250"))
    assert list(ns.read_nodes(path, encoding="cp1250").index) == ["Łódź"]
    with pytest.raises(ns.InputError, match="not the name of an encoding"):
        ns.read_nodes(path, encoding="klingon")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_text_in_any_unicode(saved, encoding):
    assert read_text(saved('name = "Köln"\r\n'.encode(encoding))) == 'name = "Köln"\n'


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize(
    ("habit", "said"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text.partition("\n")[0], "has .*no"),
        (lambda text: text[: text.rindex(",")], r"\d columns, but line \d has \d"),
        (lambda text: text.rstrip() + ",1\n", r"\d columns, but line \d has \d"),
        (lambda text: text.replace("\n", '\n"', 1), "line 2: a quotation mark is not closed"),
        (lambda text: gzip.compress(text.encode())[:-9], "cannot be read as gzip"),
        (lambda text: b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx or CSV"),
        (lambda text: '{"a": [1, 2]}', "JSON"),
        (lambda text: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not .*text"),
    ],
)
def test_a_damaged_file_is_refused_by_name(saved, kind, habit, said):
    with pytest.raises(ns.InputError, match=f"file.csv: .*{said}"):
        read(kind, saved(habit(CLEAN[kind])))


@pytest.mark.parametrize("kind", CLEAN)
def test_what_is_not_a_file(tmp_path, kind):
    for path, said in [(tmp_path / "no.csv", "no such file"), (tmp_path, "directory"), (3, "path")]:
        with pytest.raises(ns.InputError, match=said):
            read(kind, path)


def test_a_file_too_large_for_memory_is_refused(saved, monkeypatch):
    monkeypatch.setattr("netsim._memory.available", lambda: 10**8)
    with pytest.raises(ns.InputError, match=r"needs .* MB of memory"):
        ns.read_series(saved(gzip.compress(b"0," * 10**7, 1)))
