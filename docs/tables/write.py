"""Write the docs' tables from the records, and the reference pages from the source.

python docs/tables/write.py

A table stands under a line `<!-- table: NAME -->`, and NAME is a function in one of the `*_tables.py` files here.
"""

import re
from pathlib import Path

import battle_tables  # noqa: F401 (it registers its tables)
import relay_tables  # noqa: F401
import result_tables  # noqa: F401
from recorded import TABLES, Records
from reference import api_page, keys_page

ROOT = Path(__file__).parents[2]
WITH_TABLES = ("results", "method", "battles", "baselines", "channel")
PAGES = (ROOT / "README.md", *(ROOT / f"docs/{name}.md" for name in WITH_TABLES))
WHOLE_PAGES = {ROOT / "docs/api.md": api_page, ROOT / "docs/keys.md": keys_page}
MARKED_TABLE = re.compile(r"^(<!-- table: (\w+) -->\n)(?:\|.*\n)*", re.MULTILINE)


def markdown(rows: list[list[str]]) -> str:
    head, *body = ("|" + "|".join(f" {cell} " if cell else " " for cell in row) + "|" for row in rows)
    return "\n".join([head, "|---|" + "--:|" * (len(rows[0]) - 1), *body, ""])


def rewritten(page: str, records: Records) -> str:
    return MARKED_TABLE.sub(lambda found: found[1] + markdown(list(TABLES[found[2]](records))), page)


if __name__ == "__main__":
    for path, page in WHOLE_PAGES.items():
        path.write_text(page(), encoding="utf-8")
    recorded = Records(ROOT / "records")
    for path in PAGES:
        path.write_text(rewritten(path.read_text(encoding="utf-8"), recorded), encoding="utf-8")
