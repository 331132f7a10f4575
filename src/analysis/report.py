"""A whole report: every table in every format, the figures, and one page that holds it all."""

import base64
import html
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import ConfigError, suggestion
from ..outputs import write_outputs
from . import formats, tables
from .main_table import main_table
from .paper_names import PaperNames
from .study import Study

USUAL_REFERENCES = ("raven_offline", "raven_online", "raven_online_plus", "raven_offline_plus", "raven_relay")
PRINTED = ("results", "tests", "messages", "best", "unfinished")  # the tables that the terminal shows


class Picture(NamedTuple):
    """One figure of a report, in both its formats."""

    name: str  # of its files
    caption: str
    png: bytes
    pdf: bytes


class Report:
    """The others are tested against the `reference`. `names` are those for the main table and the figures."""

    def __init__(
        self,
        study: Study,
        reference: str = "",
        threshold: float | None = None,
        with_published: bool = False,
        names: Mapping[str, str] | None = None,
    ) -> None:
        self.study, self.reference = study, _reference_in(study, reference)
        self.names = PaperNames(study.cells, names or {})
        every_table = [
            tables.results(study, with_published),
            tables.tests(study, self.reference),
            tables.messages(study),
            tables.best_settings(study),
            tables.ranking(study),
            tables.improvement(study, self.reference),
            tables.robust(study),
            tables.learning(study, threshold),
            tables.costs(study),
            tables.channel_conditions(study),
            tables.diagnostics(study),
            tables.unfinished(study),
        ]
        if with_published:
            every_table.append(tables.papers_figures(study))
        self._with_all_columns = [table for table in every_table if table.rows]
        self.tables = [table.without_blank_columns() for table in self._with_all_columns]

    def text(self) -> str:
        notes = "\n".join(f"note: {formats.printable(note)}" for note in self.study.notes)
        shown = [formats.as_text(table) for table in self.tables if table.name in PRINTED]
        return "\n\n".join(filter(None, [*shown, notes]))

    def write(self, folder: Path, with_figures: bool = True) -> None:
        """Replace an earlier report's files, also those that this one has no match for. Others are left alone."""
        pictures = list(self._pictures()) if with_figures else []
        texts = {"report.md": self._markdown(pictures), "report.html": self._page(pictures)}
        texts |= {f"{table.name}.csv": formats.as_csv(table) for table in self._with_all_columns}
        texts |= {f"{table.name}.tex": formats.as_latex(table) for table in self.tables}
        if self.study.cells:
            texts["main_table.tex"] = main_table(self.study, self.names)
        files = {name: text.encode(errors="replace") for name, text in texts.items()}
        for picture in pictures:
            files |= {f"{picture.name}.png": picture.png, f"{picture.name}.pdf": picture.pdf}
        write_outputs(folder, "report", files)

    def _pictures(self) -> Iterator[Picture]:
        from .drawing import styled
        from .figures import Figures

        with styled():
            for name, caption, figure in Figures(self.study, self.reference, self.names).captioned():
                if figure:
                    figure.savefig(png := io.BytesIO(), format="png")
                    figure.savefig(pdf := io.BytesIO(), format="pdf")
                    yield Picture(name, formats.printable(caption), png.getvalue(), pdf.getvalue())

    def _markdown(self, pictures: Sequence[Picture]) -> str:
        parts = ["# Report\n", *map(formats.as_markdown, self.tables)]
        for picture in pictures:
            caption = formats.markdown_text(picture.caption)
            parts.append(f"![{caption}]({picture.name}.png)\n\n{caption}\n")
        if self.study.notes:
            parts.append("## Notes\n\n" + "".join(f"- {formats.markdown_text(note)}\n" for note in self.study.notes))
        return "\n".join(parts)

    def _page(self, pictures: Sequence[Picture]) -> str:
        """The results come first, then the notes and the figures, and then the other tables."""
        sections = list(map(formats.as_html, self.tables[:1]))
        if self.study.notes:
            notes = "".join(f"<li>{html.escape(formats.printable(note))}</li>" for note in self.study.notes)
            sections.append(f"<h2>Notes</h2><ul>{notes}</ul>")
        if pictures:
            sections.append("<h2>Figures</h2>")
        for picture in pictures:
            caption, data = html.escape(picture.caption), base64.b64encode(picture.png).decode()
            image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
            sections.append(f"<figure>{image}<figcaption>{caption}</figcaption></figure>")
        sections += map(formats.as_html, self.tables[1:])
        template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        return template.replace("<!-- sections -->", "\n".join(sections))


def _reference_in(study: Study, asked: str) -> str:
    """The label of the method that the others are tested against. A bare name will do where it has one variant."""
    names = {cell.method: cell.method_variant.name for cell in study.cells if not cell.trained_on}
    if not asked:
        usual = [label for name in USUAL_REFERENCES for label in sorted(names) if names[label] == name]
        return next(iter([*usual, *study.methods]), "")
    if asked in study.methods:
        return asked
    variants = [label for label, name in names.items() if name == asked]
    if len(variants) == 1:
        return variants[0]
    if variants:
        raise ConfigError(f"--reference={asked} has several variants. Choose from: {', '.join(variants)}.")
    raise ConfigError(f"--reference={asked} has no finished run. {suggestion(asked, study.methods)}")
