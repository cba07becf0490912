import io
from datetime import date, datetime, time

import pytest
import xlsxwriter

from nfamily import InputError
from tests.files.reading import edges, rows

EVENING = 1_773_513_000_000  # 2026-03-14 18:30


def workbook(**sheets):
    formats = {datetime: "d/m/yy hh:mm", date: "d/m/yy", time: "hh:mm"}
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for title, table in sheets.items():
            sheet = book.add_worksheet(title.replace("_", " "))
            for row, cells in enumerate(table):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell, book.add_format({"num_format": formats.get(type(cell), "General")}))
    return file.getvalue()


def test_sheet_is_read_like_a_table_and_its_types_keep_their_meaning(read):
    table = [
        ["Replies"],
        [],
        ["From", "To", "p", "When"],
        ["007", 12, 0.25, datetime.fromisoformat("2026-03-14 18:30")],
    ]
    assert rows(read(workbook(Sheet=table, Empty=[]))) == [("007", "12", 0.25, EVENING)]


def test_date_and_time_of_day_may_be_two_cells(read):
    table = [["from", "to", "date", "time"], ["a", "b", date(2026, 3, 14), time(18, 30)]]
    assert rows(read(workbook(Sheet=table))) == [("a", "b", None, EVENING)]


@pytest.mark.parametrize(
    ("kind", "expected"), [("Directed", [("u1", "u2")]), ("Undirected", [("u1", "u2"), ("u2", "u1")])]
)
def test_nodexl_workbook_gives_its_edges_their_direction_and_labels(read, kind, expected):
    events = read(
        workbook(
            Edges=[[None, None, "Visual Properties"], ["Vertex 1", "Vertex 2", "Color"], ["u1", "u2"]],
            Vertices=[[None, "Labels"], ["Vertex", "Label"], ["u1", "Ida"], ["u2"]],
            Overall_Metrics=[["Graph Metric", "Value"], ["Graph Type", kind]],
        )
    )
    assert (edges(events), events.labels) == (expected, {"u1": "Ida"})


def test_one_of_several_sheets_is_known_by_its_columns_or_asked_for(read):
    people, calls = [["name", "age"], ["ida", 30]], [["caller", "callee"], ["ida", "jon"]]
    assert edges(read(workbook(People=people, Calls=[["source", "target"], ["a", "b"]]))) == [("a", "b")]
    with pytest.raises(InputError, match=r"several sheets .*'People', 'Calls'.* --fields"):
        read(workbook(People=people, Calls=calls))
    assert edges(read(workbook(People=people, Calls=calls), fields="source=caller,target=callee")) == [("ida", "jon")]


def test_bad_row_is_named_by_its_number_in_the_sheet(read):
    with pytest.raises(InputError, match="row 4: add_edge needs a source and a target"):
        read(workbook(Sheet=[[], ["source", "target", "note"], ["a", "b", "two\nlines"], ["c"]]))


def test_sheet_may_hold_a_matrix(read):
    assert edges(read(workbook(Sheet=[[None, "a", "b"], ["a", 0, 1], ["b", 0, 0]]), format="matrix")) == [("a", "b")]


def test_one_cell_in_the_far_corner_is_refused_before_it_fills_memory(read):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="1,048,576 rows and 16,384 columns, more than the limit"):
        read(file.getvalue())
