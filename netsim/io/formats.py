"""What a file holds, told from its first bytes: a table of text, or another library's object."""

import ast
import io
import re
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, _memory, limits
from netsim.errors import InputError, warn
from netsim.graphs.matrices import Labelled
from netsim.io.maps import read_map
from netsim.io.table import Table, rectangle, require_cells, split_text
from netsim.io.text import FilePath, decode, parsing, pick, read_bytes
from netsim.labelled.advice import option
from netsim.labelled.dates import local_or_utc

_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FORMULA_MARKS = rb'<(?:\w+:)?f[ >]|fullCalcOnLoad(?=="(?:1|true)")'


def load(
    path: FilePath,
    name: str | None,
    encoding: str | None,
    from_text: Callable[[str], Any] = split_text,
) -> Any:
    """A `Table`, a DataFrame, an array, a map or a graph. ``name`` picks one of several."""
    content = read_bytes(path)
    if (regions := read_map(path, content, name, encoding)) is not None:
        return regions
    if content.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument.spreadsheet" in content[:99]:
        raise InputError("is an .xls, .ods or locked workbook: save it as .xlsx or CSV")
    for magic, (kind, open_named) in _COLLECTIONS.items():
        if re.match(magic, content):
            with parsing(kind):
                return open_named(content, name)
    if name is not None:
        raise InputError("name picks a sheet, layer, variable or R object, and this file has none")
    if ".gal" in Path(str(path).lower()).suffixes:
        with parsing("GAL"):
            return _gal(decode(content, encoding))
    for magic, (kind, open_whole) in _SINGLES.items():
        if re.match(magic, content):
            with parsing(kind):
                return open_whole(content)
    return from_text(decode(content, encoding))


def _workbook(content: bytes, name: str | None) -> Table:
    openpyxl = _checks.extra("openpyxl", "excel", "reading a workbook")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size
    filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
    if name is None and len(filled) > 1:
        # A cover sheet has only lines of text.
        tables = (n for n in filled if any(len(set(row) - {None}) > 1 for row in book[n].values))
        name = next(tables, filled[0])
        other = option(name=filled[(filled.index(name) + 1) % len(filled)])
        warn(
            f"read {name!r}, of the sheets {_checks.listing(filled)}: pick another, as with {other}"
        )
    sheet = book[pick(filled, name)]
    formulas, rows = _uncomputed(content, sheet), {}
    for line, cells in enumerate(sheet.iter_rows(), 1):
        texts = [formulas.get((line, k)) or _cell_text(cell) for k, cell in enumerate(cells, 1)]
        # A formatted cell far from the data must not stretch the table.
        if used := [k for k, text in enumerate(texts) if text]:
            rows[line] = tuple(texts[: used[-1] + 1])
    width = max(map(len, rows.values()))
    require_cells(width * len(rows))
    padded = ((line, (*row, *[""] * (width - len(row)))) for line, row in rows.items())
    return rectangle(padded, ",")


def _uncomputed(content: bytes, sheet: Any) -> dict[tuple[int, int], str]:
    """By row and column, the formulas that no spreadsheet has given a value.

    Libraries that write formulas leave the value out, or put 0 and ask for a calculation.
    """
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if re.search(r"(book|sheet\d*)\.xml$", name)]
        _memory.require(4 * sum(archive.getinfo(name).file_size for name in parts), "the workbook")
        marks = {m for name in parts for m in re.findall(_FORMULA_MARKS, archive.read(name))}
    if not marks - {b"fullCalcOnLoad"}:
        return {}
    written = load_workbook(io.BytesIO(content), read_only=True)[sheet.title]
    written.reset_dimensions()
    pairs = [
        (formula, cell)
        for row in zip(written.iter_rows(), sheet.iter_rows(), strict=True)
        for formula, cell in zip(*row, strict=True)
        if formula.data_type == "f"
    ]
    stand_ins = b"fullCalcOnLoad" in marks and all(cell.value in (0, None) for _, cell in pairs)
    bare = [f for f, cell in pairs if stand_ins or (cell.value is None and cell.data_type != "str")]
    if bare:
        warn(
            f"{len(bare):,} formulas, from cell {bare[0].coordinate}, have no value: open the "
            "file in a spreadsheet and save it"
        )
    return {(f.row, f.column): f.value if isinstance(f.value, str) else "=" for f in bare}


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # 7, shown as 007
    text = "" if cell.value is None else str(cell.value).strip().removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", text)


def _netcdf(content: bytes, name: str | None) -> Any:
    import xarray as xr

    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    if engine == "h5netcdf":
        import h5py

        # h5netcdf prints a stray traceback when it fails this early on a damaged file.
        with h5py.File(io.BytesIO(content)) as file:
            dict(file.attrs)
    with xr.open_dataset(io.BytesIO(content), engine=engine) as dataset:
        planes = [str(key) for key, variable in dataset.items() if variable.ndim == 2]
        array = dataset[pick(planes, name)]
        _require_numbers(array.size)
        array.load()
    texts = {key: at.values.astype(str) for key, at in array.coords.items() if at.dtype.kind == "S"}
    return array.assign_coords({key: (array[key].dims, text) for key, text in texts.items()})


def _r_objects(content: bytes, name: str | None) -> Any:
    rdata = _checks.extra("rdata", "r", "reading R's data")
    several = content.startswith(b"RD")
    # Only the classes whose meaning matters are converted; the others stay plain arrays.
    classes = {
        **{key: rdata.conversion.DEFAULT_CLASS_MAP[key] for key in ("data.frame", "factor")},
        "Date": lambda days, _: pd.to_datetime(days, unit="D").to_numpy(),
        "POSIXct": _r_times,
    }
    with warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
        held = rdata.conversion.convert(parsed, classes)
    if isinstance(held, dict):
        held = held[pick(list(map(str, held)), name)]
    if isinstance(held, pd.DataFrame):
        return held
    if hasattr(held, "Dim"):
        return _r_sparse(held)
    if hasattr(held, "dims"):
        return pd.DataFrame(held.values, *(held.indexes.get(dim) for dim in held.dims))
    if not isinstance(held, np.ndarray):
        raise InputError("the R object is not a matrix or a data frame")
    return _r_numbers(held)


def _r_numbers(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(float), np.nan)


def _r_times(seconds: np.ndarray, attributes: Any) -> np.ndarray:
    utc = pd.to_datetime(seconds, unit="s", utc=True)
    zone = str(np.ravel(attributes.get("tzone", ""))[0])
    if not zone and len(utc) and (utc.dropna().normalize() != utc.dropna()).all():
        warn("R saved these times without their zone: took them in UTC")
    local = utc.tz_convert(zone or "UTC")
    return local_or_utc(local.tz_localize(None), utc.tz_localize(None)).to_numpy()


def _r_sparse(held: Any) -> Labelled:
    """A matrix of R's package Matrix: by columns, by rows, as triplets or dense."""
    shape = tuple(_checks.integer("the matrix's size", n, 1, limits.NODES) for n in held.Dim)
    kind = str(np.ravel(getattr(held, "class"))[0])  # such as dgCMatrix: type, form and storage
    if kind[2] in "CRT":
        rows = held.i if kind[2] != "R" else np.repeat(np.arange(shape[0]), np.diff(held.p))
        columns = held.j if kind[2] != "C" else np.repeat(np.arange(shape[1]), np.diff(held.p))
        entries = _r_numbers(getattr(held, "x", np.ones(len(rows))))
        matrix = sparse.coo_array((entries, (rows, columns)), shape).tocsr()
    elif kind[1:3] in ("ge", "sy", "tr"):
        dense = _r_numbers(held.x).reshape(shape, order="F")
        triangle = np.triu if kind[1] != "g" and np.ravel(held.uplo)[0] == "U" else np.tril
        matrix = sparse.csr_array(dense if kind[1] == "g" else triangle(dense))
    else:
        raise InputError(f"holds a {kind}: in R, save as(matrix, 'CsparseMatrix') instead")
    if kind[1] == "s":  # symmetric: one triangle is stored
        matrix = matrix + matrix.T - sparse.diags_array(matrix.diagonal())
    names = held.Dimnames.values() if isinstance(held.Dimnames, dict) else held.Dimnames
    return Labelled(matrix, next((list(map(str, n)) for n in names if n is not None), None))


def _parquet(content: bytes) -> pd.DataFrame:
    parquet = _checks.extra("pyarrow.parquet", "parquet", "reading Parquet")
    file = parquet.ParquetFile(io.BytesIO(content))
    _require_numbers(file.metadata.num_rows * file.metadata.num_columns)
    return file.read(use_threads=False).to_pandas()


def _require_numbers(count: int) -> None:
    """A compressed file can hold far more numbers than its size suggests."""
    _memory.require(32 * count, f"a table of {count:,} numbers")


def _matrix_market(content: bytes) -> Any:
    from scipy.io import mminfo, mmread

    # SciPy stops at the first character that it does not know, and keeps the digits before it.
    head, body = re.split(r"(?m)^(?=[ \t]*\d)", decode(content) + "\n", maxsplit=1)
    body = re.sub(
        r"(?<=[\d.])(?:[dDqQ]|(?=[-+]\d))", "e", re.sub(r"(?m)^%.*\n", "", body)
    )  # Fortran's
    number = r"[-+]?\d+" if "integer" in head.partition("\n")[0].lower() else _REAL
    if odd := re.search(rf"(?<!\S)(?!{number}(?!\S))\S+", body):
        raise InputError(f"{odd[0][:60]!r} is not a number of the kind that line 1 declares")
    content = (head + body).encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    _checks.integer("the number of nodes", max(rows, columns), 1, limits.NODES)
    _memory.require(100 * (entries + rows), f"a matrix of {rows:,} rows and {entries:,} entries")
    return mmread(io.BytesIO(content), spmatrix=False)


def _graphml(content: bytes) -> Any:
    networkx = _checks.extra("networkx", "graphml", "reading GraphML")
    graph = networkx.read_graphml(io.BytesIO(content))
    # NetworkX passes over the default of a key that is for both nodes and edges.
    for key in ElementTree.fromstring(content).iterfind("{*}key[{*}default]"):
        if key.get("for", "all") == "all" and (text := key.findtext("{*}default")):
            numeric = key.get("attr.type") in ("int", "long", "float", "double")
            for defaults in (graph.graph["node_default"], graph.graph["edge_default"]):
                defaults[key.get("attr.name")] = float(text) if numeric else text
    # igraph numbers its nodes n0, n1, ... and keeps their labels under "name".
    names = networkx.get_node_attributes(graph, "name")
    if list(graph) == [f"n{k}" for k in range(len(set(names.values())))]:
        return networkx.relabel_nodes(graph, names)
    return graph


def _networkx_edges(content: bytes) -> pd.DataFrame:
    """Lines such as ``a b {'weight': 2}``, which NetworkX writes by default."""
    lines = filter(str.strip, decode(content).split("\n"))
    rows = []
    for ends, brace, data in (line.partition("{") for line in lines):
        source, target = re.split(r"[\s,;]+", ends.strip(" \t,;"))
        data = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", data)
        rows.append({**ast.literal_eval(brace + data), "source": source, "target": target})
    return pd.DataFrame(rows).fillna({"weight": 1})


def _gal(text: str) -> Any:
    libpysal = _checks.extra("libpysal", "spatial", "reading GAL")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder, "weights.gal")
        copy.write_text(text)
        file = libpysal.io.open(str(copy))
        try:
            return file.read()
        finally:
            file.close()


_COLLECTIONS: dict[bytes, tuple[str, Callable[[bytes, str | None], Any]]] = {
    rb"PK\x03\x04": ("a workbook", _workbook),
    rb"CDF[\x01\x02]|\x89HDF": ("netCDF", _netcdf),
    rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n\d{6}\n": ("R data", _r_objects),
}
_SINGLES: dict[bytes, tuple[str, Callable[[bytes], Any]]] = {
    rb"PAR1[\x00-\x1f]": ("Parquet", _parquet),
    rb"\x93NUMPY": ("a NumPy array", lambda content: np.load(io.BytesIO(content))),
    rb"(\xef\xbb\xbf)?%%MatrixMarket": ("Matrix Market", _matrix_market),
    rb"(?s)(\xef\xbb\xbf)?\s*(?=<).{0,2000}?<graphml": ("GraphML", _graphml),
    rb"([^\s,;]{1,200}[ \t,;]){2}\{(\}|'\w+': )": ("NetworkX's edge list", _networkx_edges),
}
