"""A whole report: every table in every format, the figures, and one page that holds it all."""

import base64
import html
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import ConfigError, suggestion
from ..outputs import text_of, write_outputs
from . import formats, tables
from .study import Study
from .tables import Table

USUAL_REFERENCES = (
    "raven_offline raven_online raven_online_plus raven_offline_plus raven_relay raven_battle raven_battle_plus"
)
CAPTIONS = {
    "learning_curves": "Tests during training: the mean over seeds and its 95% interval.",
    "end_points": "Every seed's score. The bar is the mean.",
    "team_size": "Return against the size of the team, with 95% intervals.",
    "bits": "Score against the size of a message, with 95% intervals.",
    "forest": "How far the reference leads each other method, with 95% intervals.",
    "heat_map": "Each task's scores, scaled from its worst method to its best.",
}


@dataclass
class Report:
    study: Study
    reference: str = ""  # the method that the others are tested against
    threshold: float | None = None
    with_published: bool = False

    def __post_init__(self) -> None:
        methods = self.study.methods
        if self.reference and self.reference not in methods:
            raise ConfigError(
                f"--reference={self.reference} has no finished run. {suggestion(self.reference, methods)}"
            )
        usual = [name for name in USUAL_REFERENCES.split() if name in methods]
        self.reference = self.reference or next(iter([*usual, *methods]), "")
        study = self.study
        self._tables = [
            tables.results(study, self.with_published),
            tables.tests(study, self.reference),
            *(build(study) for build in (tables.complete_ranking, tables.ranking, tables.robust)),
            tables.learning(study, self.threshold),
            *(
                build(study)
                for build in (tables.costs, tables.channel_conditions, tables.diagnostics, tables.unfinished)
            ),
            tables.papers_figures(study if self.with_published else Study()),
        ]

    @property
    def tables(self) -> list[Table]:
        """Those with something to show."""
        return [table.without_blank_columns() for table in self._tables if table.rows]

    def text(self) -> str:
        notes = "\n".join(f"note: {formats.printable(note)}" for note in self.study.notes)
        shown = [formats.as_text(table) for table in self.tables if table.name in ("results", "tests", "unfinished")]
        return "\n\n".join(filter(None, [*shown, notes]))

    def write(self, folder: Path, with_figures: bool = True) -> None:
        """Replace an earlier report's files, also those that this one has no match for. Others are left alone."""
        pictures = dict(self._pictures()) if with_figures else {}
        texts = {"report.md": self._markdown(pictures), "report.html": self._page(pictures)}
        texts |= {f"{table.name}.csv": formats.as_csv(table) for table in self._tables if table.rows}
        texts |= {f"{table.name}.tex": formats.as_latex(table) for table in self.tables}
        files = pictures | {name: text.encode(errors="replace") for name, text in texts.items()}
        write_outputs(folder, "report", files, self._earlier_report)

    def _earlier_report(self, folder: Path) -> list[str]:
        """The files of a release that kept no ledger, as its page shows them."""
        page = text_of(folder / "report.html")
        if "<title>raven-marl" not in page:
            return []
        names = ["report.html", *["report.md"] * text_of(folder / "report.md").startswith("# Report\n")]
        for table in self._tables:
            title = "against the others" if table.name == "tests" else table.title
            starts = {"csv": ",".join(table.columns[:2]), "tex": "\\begin{table}\n\\centering\\small\n\\caption{"}
            own = [kind for kind, start in starts.items() if text_of(folder / f"{table.name}.{kind}").startswith(start)]
            names += [f"{table.name}.{kind}" for kind in own if f"{html.escape(title)}</h2>" in page]
        drawn = [f"{name}.{kind}" for name, text in CAPTIONS.items() if text in page for kind in ("png", "pdf")]
        return names + [name for name in drawn if "Matplotlib" in text_of(folder / name)]

    def _pictures(self) -> Iterator[tuple[str, bytes]]:
        from . import drawing, figures

        with drawing.styled():
            for name in CAPTIONS:
                figure: Any = (
                    figures.forest(self.study, self.reference)
                    if name == "forest"
                    else getattr(figures, name)(self.study)
                )
                for kind in ("png", "pdf") if figure else ():
                    figure.savefig(content := io.BytesIO(), format=kind)
                    yield f"{name}.{kind}", content.getvalue()

    def _markdown(self, pictures: dict[str, bytes]) -> str:
        parts = ["# Report\n", *map(formats.as_markdown, self.tables)]
        parts += [f"![{text}]({name}.png)\n\n{text}\n" for name, text in CAPTIONS.items() if f"{name}.png" in pictures]
        notes = "".join(f"- {formats.markdown_text(note)}\n" for note in self.study.notes)
        return "\n".join(parts + [f"## Notes\n\n{notes}"] * bool(notes))

    def _page(self, pictures: dict[str, bytes]) -> str:
        sections = list(map(formats.as_html, self.tables))
        notes = "".join(f"<li>{html.escape(formats.printable(note))}</li>" for note in self.study.notes)
        images = [
            f'<figure><img alt="{text}" src="data:image/png;base64,{base64.b64encode(picture).decode()}">'
            f"<figcaption>{text}</figcaption></figure>"
            for name, text in CAPTIONS.items()
            if (picture := pictures.get(f"{name}.png"))
        ]
        sections[1:1] = [f"<h2>Notes</h2><ul>{notes}</ul>"] * bool(notes) + ["<h2>Figures</h2>"] * bool(images) + images
        template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        return template.replace("<!-- sections -->", "\n".join(sections))
