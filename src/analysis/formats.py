"""One table as text, Markdown, CSV, LaTeX or HTML. Whatever a name holds, it stays text."""

import csv
import html
import io
import re
from collections.abc import Callable
from typing import Any

from tabulate import tabulate

from .tables import Table

LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "ρ": r"$\rho$",
    "–": "--",
    "…": r"\ldots{}",
}


def printable(text: str) -> str:
    """On one line, with no control characters."""
    return "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in text)


def shown(value: Any) -> str:
    """A table's value as text, with as many places as its size calls for."""
    if isinstance(value, float):
        size = abs(value)
        return f"{value:.1e}" if 0 < size < 1e-3 else f"{value:,.{3 if size <= 1 else 2 if size < 1000 else 0}f}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else printable(str(value))


def _laid_out(table: Table, layout: str, write: Callable[[Any], str]) -> str:
    """In one of tabulate's layouts, with numbers to the right. `write` turns a value into its cell's text."""
    head, *rows = ([write(value) for value in row] for row in (table.columns, *table.rows))
    are_numbers = [any(isinstance(value, int | float) for value in column) for column in zip(*table.rows, strict=True)]
    sides = ["right" if numeric else "left" for numeric in are_numbers]
    return tabulate(rows, head, layout, colalign=sides, disable_numparse=True)


def _listed(table: Table) -> list[str]:
    """Indented, which in Markdown makes them code."""
    return [f"    {printable(command)}" for command in table.commands]


def as_text(table: Table) -> str:
    return "\n".join(
        [printable(table.title), _laid_out(table, "simple", shown), printable(table.note), *_listed(table)]
    )


def markdown_text(text: str) -> str:
    """An underscore inside a word is plain already."""
    return re.sub(r"[\\`*\[\]<>|#&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def as_markdown(table: Table) -> str:
    body = _laid_out(table, "pipe", lambda value: markdown_text(shown(value)))
    parts = [f"## {markdown_text(table.title)}", body, markdown_text(table.note), "\n".join(_listed(table))]
    return "\n\n".join(filter(None, parts)) + "\n"


def as_csv(table: Table) -> str:
    """At full precision. A quote in front keeps a spreadsheet from running text as a formula."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value

    csv.writer(text := io.StringIO()).writerows(map(guarded, row) for row in (table.columns, *table.rows))
    return text.getvalue()


def latex_text(value: Any) -> str:
    """A value with LaTeX's special characters escaped."""
    text = "".join(LATEX.get(char, char) for char in shown(value))
    return text.replace("-", "$-$") if isinstance(value, int | float) else text


def latex_table(tabular: str, caption: str, style: str = r"\small", is_wide: bool = False) -> str:
    """A float around tabulate's `latex_raw`, with the rules of booktabs. A wide one spans a page's two columns."""
    top, head, body, bottom = tabular.split("\\hline")
    kind = "table*" if is_wide else "table"
    lines = [
        rf"\begin{{{kind}}}",
        rf"\centering{style}",
        rf"\caption{{{latex_text(caption)}}}",
        rf"{top}\toprule{head}\midrule{body}\bottomrule{bottom}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def as_latex(table: Table) -> str:
    return latex_table(_laid_out(table, "latex_raw", latex_text), f"{table.title}. {table.note}")


def as_html(table: Table) -> str:
    title, note = html.escape(printable(table.title)), html.escape(printable(table.note))
    grid = f'<div class="wide">{_laid_out(table, "html", shown)}</div>'
    commands = [f'<pre class="wide">{html.escape(printable(command))}</pre>' for command in table.commands]
    return "\n".join([f"<h2>{title}</h2>", grid, f'<p class="note">{note}</p>', *commands])
