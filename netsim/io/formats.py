"""What a file holds, told from its first bytes: a table of text, or another library's object."""

import ast
import io
import re
import tempfile
import unicodedata
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, _memory, limits
from netsim.errors import InputError, warn
from netsim.graphs.matrices import Labelled
from netsim.io.table import Table, rectangle, require_cells, split_text
from netsim.io.text import FilePath, decode, parsing, read_bytes


def load(path: FilePath, name: str | None, encoding: str | None) -> Any:
    """A `Table`, a DataFrame, an array or a graph. ``name`` picks one of several in the file."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument.spreadsheet" in content[:99]:
        raise InputError("is an .xls, .ods or locked workbook: save it as .xlsx or CSV")
    for magic, (kind, open_named) in _COLLECTIONS.items():
        if re.match(magic, content):
            with parsing(kind):
                return open_named(content, name)
    if name is not None:
        raise InputError("name= picks a sheet, variable or R object, and this file has none")
    if ".gal" in Path(str(path).lower()).suffixes:
        with parsing("GAL"):
            return _gal(decode(content, encoding))
    for magic, (kind, open_whole) in _SINGLES.items():
        if re.match(magic, content):
            with parsing(kind):
                return open_whole(content)
    return split_text(decode(content, encoding))


def _pick(names: Collection[str], name: str | None) -> str:
    if name is not None:
        return _checks.choice("name", name, names)
    if len(names) != 1:
        held = _checks.listing(names) or "nothing"
        raise InputError(f"holds {held}: save one by itself, or pick it with name=")
    return next(iter(names))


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
        warn(f"read {name!r}, of the sheets {_checks.listing(filled)}: pick another with name=")
    rows = {}
    for line, cells in enumerate(book[_pick(filled, name)].iter_rows(), 1):
        # A formatted cell far from the data must not stretch the table.
        if used := [k for k, cell in enumerate(cells) if cell.value is not None]:
            rows[line] = tuple(map(_cell_text, cells[: used[-1] + 1]))
    width = max(map(len, rows.values()))
    require_cells(width * len(rows))
    padded = ((line, (*row, *[""] * (width - len(row)))) for line, row in rows.items())
    return rectangle(padded, ",")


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
        array = dataset[_pick(planes, name)]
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
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s").to_numpy(),
    }
    with warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
        held = rdata.conversion.convert(parsed, classes)
    if isinstance(held, dict):
        held = held[_pick(list(map(str, held)), name)]
    if isinstance(held, pd.DataFrame):
        return held
    if hasattr(held, "Dim"):
        return _r_sparse(held)
    if hasattr(held, "dims"):
        return pd.DataFrame(held.values, *(held.indexes.get(dim) for dim in held.dims))
    if not isinstance(held, np.ndarray):
        raise InputError("the R object is not a matrix or a data frame")
    return np.ma.filled(held.astype(float), np.nan)


def _r_sparse(held: Any) -> Labelled:
    """A matrix of R's package Matrix, stored by columns or as triplets."""
    shape = tuple(_checks.integer("the matrix's size", n, 1, limits.NODES) for n in held.Dim)
    columns = held.j if hasattr(held, "j") else np.repeat(np.arange(shape[1]), np.diff(held.p))
    entries = np.asarray(getattr(held, "x", np.ones(len(held.i))), float)
    matrix = sparse.coo_array((entries, (held.i, columns)), shape).tocsr()
    if str(np.ravel(getattr(held, "class"))[0])[1] == "s":  # symmetric: one triangle is stored
        matrix = matrix.maximum(matrix.T)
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

    content = decode(content).encode() + b"\n"
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    _checks.integer("the number of nodes", max(rows, columns), 1, limits.NODES)
    _memory.require(100 * (entries + rows), f"a matrix of {rows:,} rows and {entries:,} entries")
    return mmread(io.BytesIO(content), spmatrix=False)


def _graphml(content: bytes) -> Any:
    networkx = _checks.extra("networkx", "graphml", "reading GraphML")
    graph = networkx.read_graphml(io.BytesIO(content))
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
