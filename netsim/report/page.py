"""A study's report: one self-contained HTML page, and its tables as CSV, Markdown and LaTeX."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from netsim.errors import InputError
from netsim.io.text import FilePath
from netsim.io.write import write_csv
from netsim.lab.store import summaries
from netsim.lab.store.nulls import Null
from netsim.report.figures import study_figures
from netsim.report.formats import label
from netsim.report.tables import TABLE_NAMES, progress_text, study_tables

_PAGE_ROWS = 5_000
_SETTING_LENGTH = 400


def write_report(
    results: xr.Dataset | FilePath,
    folder: FilePath | None = None,
    *,
    levels: float | Iterable[float] = summaries.LEVELS,
    null: Null | None = None,
) -> Path:
    """Write ``report.html``, and each table to ``tables/`` as CSV, Markdown and LaTeX.

    Parameters
    ----------
    results : Dataset or path
        The results of a finished or partial run, or its folder.
    folder : path, optional
        Where to write. By default, the run's folder.
    levels, null
        As for `rejection_rates`. Power curves are drawn at the level nearest to 0.05.

    Returns
    -------
    Path
        The page.
    """
    results, folder = _located(results, folder)
    levels = summaries.check_levels(levels).values.tolist()
    tables = study_tables(results, levels, null)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("netsim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("report.html").render(
        name=folder.resolve().name,
        progress=progress_text(results),
        design=list(_settings(json.loads(results.attrs.get("spec", "{}")))),
        versions=json.loads(results.attrs.get("versions", "{}")),
        tables=tables,
        most_rows=_PAGE_ROWS,
        galleries=study_figures(results, min(levels, key=lambda level: abs(level - 0.05)), null),
    )
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    # A table of an earlier report, say with other null cells, would pass for one of this.
    for name in TABLE_NAMES - {table.name for table in tables}:
        for suffix in ("csv", "md", "tex"):
            (folder / "tables" / f"{name}.{suffix}").unlink(missing_ok=True)
    for table in tables:
        stem = folder / "tables" / table.name
        write_csv(table.data, stem.with_suffix(".csv"))
        stem.with_suffix(".md").write_text(table.markdown(), encoding="utf-8")
        stem.with_suffix(".tex").write_text(table.latex(), encoding="utf-8")
    page = folder / "report.html"
    page.write_text(html, encoding="utf-8")
    return page


def _located(results: Any, folder: FilePath | None) -> tuple[xr.Dataset, Path]:
    if isinstance(results, str | os.PathLike):
        from netsim.lab.store.folder import open_results

        source = Path(results)
        results = open_results(source)
        folder = folder or (source if source.is_dir() else source.parent)
    results = summaries.check_results(results)
    if folder is None:
        raise InputError("results in memory need a folder for their report")
    return results, Path(folder)


def _settings(spec: dict[str, Any]) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """The specification as the tables of a study file: a heading, then keys and values."""
    tables = {key: value for key, value in spec.items() if isinstance(value, dict)}
    cases = {str(case.pop("name", i)): case for i, case in enumerate(spec.get("cases") or [])}
    single = {key: value for key, value in spec.items() if key not in {*tables, "cases"}}
    for heading, table in {"study": single, **tables, "cases": cases}.items():
        if table:
            yield heading, [(key, _shortened(_written(value))) for key, value in table.items()]


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_written(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else label(value)


def _shortened(text: str) -> str:
    return text if len(text) <= _SETTING_LENGTH else f"{text[:_SETTING_LENGTH]} …"
