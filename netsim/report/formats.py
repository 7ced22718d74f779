"""A table, and how it is written as text, Markdown and LaTeX. Labels stay text in each."""

import math
import re
import textwrap
import unicodedata
from dataclasses import dataclass

import pandas as pd

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or the \\ before them reads them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # pdfLaTeX stops at these, which messages and labels often hold.
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    "Δ": r"$\Delta$",
    "Σ": r"$\Sigma$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
}
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]\d+)?( .*)?|n/a|")


@dataclass(frozen=True)
class Table:
    """One summary: ``data`` holds its numbers in full, and ``shown`` the text that people read."""

    name: str
    title: str
    note: str
    data: pd.DataFrame
    shown: pd.DataFrame

    @property
    def numeric(self) -> list[bool]:
        """For each shown column, whether it is aligned to the right."""
        return [all(map(_NUMBER.fullmatch, column)) for _, column in self.shown.items()]

    @property
    def rows(self) -> list[list[str]]:
        """The header, then each shown row."""
        return [[str(name) for name in self.shown.columns], *self.shown.to_numpy().tolist()]

    def text(self, most: int | None = None) -> str:
        """Aligned columns for a terminal, with at most ``most`` rows."""
        rows = self.rows if most is None else self.rows[: most + 1]
        lines = ["  ".join(row).rstrip() for row in self._padded(rows)]
        if left := len(self.shown) + 1 - len(rows):
            lines.append(f"... and {left:,} more rows, which `netsim report` writes")
        return "\n".join([self.title, *lines, *textwrap.wrap(self.note, 100)])

    def markdown(self) -> str:
        """A pipe table under a heading."""
        header, *rows = self._padded([[_markdown(cell) for cell in row] for row in self.rows])
        rule = [
            "-" * max(len(name) - 1, 2) + (":" if right else "-")
            for name, right in zip(header, self.numeric, strict=True)
        ]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return f"## {_markdown(self.title)}\n\n{lines}\n\n{_markdown(self.note)}\n"

    def latex(self) -> str:
        """A longtable, which breaks across pages."""
        escaped = [[_latex(cell) for cell in row] for row in self.rows]
        header, *rows = (" & ".join(row) + r" \\" for row in self._padded(escaped))
        columns = "".join(
            "r" if right else r"p{0.4\linewidth}" if max(map(len, column)) > 50 else "l"
            for right, column in zip(self.numeric, zip(*self.rows, strict=True), strict=True)
        )
        head = [r"\toprule", header, r"\midrule"]
        lines = [
            r"% Needs \usepackage{booktabs,longtable}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{_latex(self.title)}. {_latex(self.note)}}} \\",
            *[*head, r"\endfirsthead", *head, r"\endhead", *rows, r"\bottomrule"],
            r"\end{longtable}",
        ]
        return "\n".join(lines) + "\n"

    def _padded(self, rows: list[list[str]]) -> list[list[str]]:
        rows = [[re.sub(r"[\x00-\x1f\x7f]", " ", cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = list(zip(widths, self.numeric, strict=True))
        return [
            [
                cell.rjust(width) if right else cell.ljust(width)
                for cell, (width, right) in zip(row, layout, strict=True)
            ]
            for row in rows
        ]


def figure(value: float, decimals: int | None = None) -> str:
    """A number to so many decimals, or else to four significant digits."""
    if math.isnan(value):
        return "n/a"
    return f"{value:.4g}" if decimals is None else f"{value:z.{decimals}f}"


def with_error(value: float, error: float, decimals: int | None = None) -> str:
    """``value (error)``, by default to the error's second significant digit."""
    if decimals is None and 0 < error < math.inf:
        decimals = max(1 - math.floor(math.log10(error)), 0)
    if decimals is not None and (decimals > 8 or abs(value) > 1e9):
        decimals = None
    shown = figure(value, decimals)
    return shown if math.isnan(value + error) else f"{shown} ({figure(error, decimals)})"


def label(value: object) -> str:
    """The value of a setting, without the noise of floating point."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", text)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)
