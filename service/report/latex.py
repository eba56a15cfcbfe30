"""The report's tables as LaTeX."""

from collections.abc import Callable, Mapping

import polars as pl

from estimation.data.description import Description
from estimation.result import ResultHead
from service.report.tables import Table, Typesetter

_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the \\ that ends a row, these would be read as its arguments.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
_LONG = 30  # characters, beyond which a column of text wraps
_PREAMBLE = "% These tables need \\usepackage{booktabs,tabularx}.\n"


def render_latex(
    result: ResultHead,
    sizes: Mapping[str, int],
    table: Callable[[str], pl.DataFrame],
    description: Description,
) -> str:
    """A fragment to `\\input`, or to copy single tables from. It takes what a report does."""
    tables = Typesetter(result, sizes, table, description.sign).tables()
    return "\n".join([_PREAMBLE, *map(_float, tables)])


def _text(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text).translate(_ESCAPES)


def _float(table: Table) -> str:
    columns = zip(table.numeric, zip(table.header, *table.rows, strict=True), strict=True)
    kinds = "".join(_kind(numeric, max(map(len, cells))) for numeric, cells in columns)
    name, width = ("tabularx", r"{\linewidth}") if "X" in kinds else ("tabular", "")
    header, *rows = (" & ".join(map(_text, row)) + r" \\" for row in [table.header, *table.rows])
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\footnotesize",
        rf"\caption{{{_text(table.title)}}}",
        rf"\begin{{{name}}}{width}{{{kinds}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        rf"\end{{{name}}}",
        *[rf"\par\smallskip {_text(table.note)}"] * bool(table.note),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _kind(numeric: bool, width: int) -> str:
    if width > _LONG or (numeric and width > _LONG // 2):
        return rf">{{\ragged{'left' if numeric else 'right'}\arraybackslash}}X"
    return "r" if numeric else "l"
