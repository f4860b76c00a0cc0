import openpyxl
import pytest

import fmsjax
from fmsjax.formats.read import TABLES


@pytest.fixture
def read(here):
    """Reads text as orders.csv. An option that holds lines becomes a file too."""

    def run(text, encoding="utf-8", **options):
        (here / "orders.csv").write_bytes(text.encode(encoding))
        for key in [key for key in TABLES if "\n" in options.get(key, "")]:
            (here / key).write_text(options[key])
            options[key] = key
        return fmsjax.read("orders.csv", **options)

    return run


@pytest.fixture
def book(here):
    """Saves sheets as book.xlsx, after `change` has had the workbook."""

    def save(change=lambda _: None, **sheets):
        workbook = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        change(workbook)
        workbook.save(here / "book.xlsx")
        return here / "book.xlsx"

    return save
