"""Maps in GeoJSON, shapefiles and GeoPackages, read by pyogrio."""

import io
import json
import re
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import Any

from netsim import _checks
from netsim.errors import InputError
from netsim.io.text import FilePath, decode, parsing, pick

_SHAPEFILE = b"\x00\x00\x27\x0a"
_PACKAGE = b"SQLite format 3\0"
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature|FeatureCollection|Topology)"')


def read_map(path: FilePath, content: bytes, name: str | None, encoding: str | None) -> Any:
    """The GeoDataFrame in a file, or None if it is no map."""
    if content.startswith(_SHAPEFILE):
        file = Path(path).expanduser()
        if not any(file.with_suffix(end).exists() for end in (".dbf", ".DBF")):
            raise InputError(
                "a shapefile keeps its labels in a .dbf file, which must lie beside it"
            )
        return _layer(file, "a shapefile", name, encoding)
    if content.startswith(_PACKAGE):
        return _from_copy(content, "map.gpkg", "a GeoPackage", name, None)
    if content.startswith(b"PK\x03\x04"):
        with parsing("a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            inside = [n for n in archive.namelist() if re.fullmatch(r"(?i)(?!__MACOSX).*\.shp", n)]
        if not inside:
            return None
        stems = {Path(member).stem: member for member in inside}
        return _from_copy(
            content, "map.zip", "a shapefile", None, encoding, stems[pick(stems, name)]
        )
    if re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{", content):
        text = decode(content, encoding)
        if _GEOJSON.search(text):
            # A link in place of a named system would have GDAL fetch it.
            if re.search(r'(?i)"crs"\s*:\s*\{[^}]*"(link|url|href)"', text):
                raise InputError(
                    "links to its coordinate system: save it in longitude and latitude"
                )
            regions = _from_copy(text.encode(), "map.json", "GeoJSON", name, None)
            with parsing("GeoJSON"):  # GDAL passes over a feature that it cannot read
                listed = len(json.loads(text, strict=False).get("features", regions))
            if listed > len(regions):
                raise InputError(
                    f"only {len(regions):,} of its {listed:,} features are valid GeoJSON"
                )
            return regions
    return None


def _from_copy(
    content: bytes, file: str, kind: str, name: str | None, encoding: str | None, member: str = ""
) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, file)).write_bytes(content)
        return _layer(f"/vsizip/{copy}/{member}" if member else copy, kind, name, encoding)


def _layer(source: str | Path, kind: str, name: str | None, encoding: str | None) -> Any:
    _checks.extra("geopandas", "maps", "reading a map")
    pyogrio = _checks.extra("pyogrio", "maps", "reading a map")
    with parsing(kind), warnings.catch_warnings(action="ignore"):
        layers = [layer for layer, shape in pyogrio.list_layers(source) if shape is not None]
        return pyogrio.read_dataframe(source, layer=pick(layers, name), encoding=encoding)
