"""One table as text, Markdown, CSV, LaTeX or HTML. Whatever a name holds, it stays text."""

import csv
import html
import io
import re
from typing import Any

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
}


def printable(text: str) -> str:
    """On one line, with no control characters."""
    return "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in text)


def shown(value: Any) -> str:
    if isinstance(value, float):
        size = abs(value)
        return f"{value:.1e}" if 0 < size < 1e-3 else f"{value:,.{3 if size <= 1 else 2 if size < 1000 else 0}f}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else printable(str(value))


def _numeric_columns(table: Table) -> list[bool]:
    return [any(isinstance(row[place], int | float) for row in table.rows) for place in range(len(table.columns))]


def as_text(table: Table) -> str:
    lines = [list(map(shown, row)) for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    layout = [f"{'>' if right else '<'}{width}" for right, width in zip(_numeric_columns(table), widths, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        [printable(table.title), *("  ".join(map(format, line, layout)).rstrip() for line in lines), table.note]
    )


def markdown_text(text: str) -> str:
    """An underscore inside a word is plain already."""
    return re.sub(r"[\\`*\[\]<>|#&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def as_markdown(table: Table) -> str:
    lines = [[markdown_text(shown(value)) for value in row] for row in (table.columns, *table.rows)]
    lines.insert(1, ["--:" if right else "---" for right in _numeric_columns(table)])
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"## {markdown_text(table.title)}\n\n{body}\n\n{table.note}\n"


def as_csv(table: Table) -> str:
    """At full precision. A quote in front keeps a spreadsheet from running text as a formula."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value

    csv.writer(text := io.StringIO()).writerows(map(guarded, row) for row in (table.columns, *table.rows))
    return text.getvalue()


def as_latex(table: Table) -> str:
    """It needs the booktabs package."""

    def cell(value: Any) -> str:
        text = "".join(LATEX.get(char, char) for char in shown(value))
        return text.replace("-", "$-$") if isinstance(value, int | float) else text

    head, *rows = (" & ".join(map(cell, row)) + r" \\" for row in (table.columns, *table.rows))
    layout = "".join("r" if right else "l" for right in _numeric_columns(table))
    tabular = [
        rf"\begin{{tabular}}{{{layout}}}",
        r"\toprule",
        head,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    caption = rf"\caption{{{cell(table.title)}. {cell(table.note.replace('`', ''))}}}"
    return "\n".join([r"\begin{table}", r"\centering\small", caption, *tabular, r"\end{table}", ""])


def as_html(table: Table) -> str:
    kinds = [' class="number"' if right else "" for right in _numeric_columns(table)]

    def line(tag: str, row: Any) -> str:
        cells = (f"<{tag}{kind}>{html.escape(shown(value))}</{tag}>" for value, kind in zip(row, kinds, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in table.rows)
    grid = f"<table><thead>{line('th', table.columns)}</thead><tbody>\n{body}\n</tbody></table>"
    note = re.sub("`(.*?)`", r"<code>\1</code>", html.escape(table.note))
    return f'<h2>{html.escape(table.title)}</h2>\n<div class="wide">{grid}</div>\n<p class="note">{note}</p>'
