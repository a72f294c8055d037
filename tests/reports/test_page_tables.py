import io
import re

from stressml.reports._page import Page


def tables_of(page):
    page.write(file := io.StringIO())
    return [re.findall(r"<t[hd]\b[^>]*>(.*?)</t", table) for table in file.getvalue().split("<table>")[1:]]


def test_a_wide_table_goes_on_in_parts_that_repeat_its_keys():
    page, names = Page("Wide"), [f"measure{i}" for i in range(40)]
    page.table(["person", "phase", *names], [["P1", "rest", *range(40)]], n_keys=2)
    found = {}
    for cells in tables_of(page):
        header, row = cells[: len(cells) // 2], cells[len(cells) // 2 :]
        assert row[:2] == ["P1", "rest"] and len(header) < 13
        found |= dict(zip(header[2:], row[2:]))
    assert found == {name: str(i) for i, name in enumerate(names)}
