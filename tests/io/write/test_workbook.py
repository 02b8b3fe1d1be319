"""Edited workbooks are checked by reading them with openpyxl."""

import datetime
import io
import re
import zipfile
from xml.etree import ElementTree

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.formatting.rule import CellIsRule
from openpyxl.formula.translate import Translator
from openpyxl.styles import Border, Font, Side
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.table import Table

import bmglobal as bg
from bmglobal._io.write.cells import TINT
from bmglobal._io.write.workbook import AddedRow, write_edited
from bmglobal._io.write.xlsx.references import translated

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
SHEET, STYLES = "xl/worksheets/sheet1.xml", "xl/styles.xml"
NAME = "Q1 'a' & b"
QUOTED = "'Q1 ''a'' & b'"
ONE_ROW = [AddedRow({1: 1}, 2, 0.5)]


def new_book(*rows):
    book = openpyxl.Workbook()
    book.active.title = NAME
    for row in rows:
        book.active.append(row)
    return book, book.active


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()


def from_xml(rows, tail="", head=""):
    """Make a workbook whose sheet has this XML, and which has a calculation chain."""
    parts = members(saved(new_book()[0]))
    parts[SHEET] = (
        f'<worksheet xmlns="{MAIN}">{head}<sheetData>{rows}</sheetData>{tail}</worksheet>'.encode()
    )
    parts["xl/calcChain.xml"] = f'<calcChain xmlns="{MAIN}"><c r="B1" i="1"/></calcChain>'
    link = f'<Relationship Id="chain" Type="{LINKS}/calcChain" Target="calcChain.xml"/></'
    override = '<Override PartName="/xl/calcChain.xml" ContentType="application/xml"/></'
    for name, entry in ("xl/_rels/workbook.xml.rels", link), ("[Content_Types].xml", override):
        parts[name] = parts[name].replace(b"</", entry.encode())
    return zipped(parts)


@pytest.fixture(scope="module")
def edit(tmp_path_factory):
    path = tmp_path_factory.mktemp("books") / "out.xlsx"

    def edited(content, *arguments):
        write_edited(path, content, NAME, *arguments)
        for name, part in members(path.read_bytes()).items():
            if name.endswith((".xml", ".rels", ".vml")):
                ElementTree.fromstring(part)  # raises unless it is well formed
        return path.read_bytes()

    return edited


def opened(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def cells(content, **options):
    rows = opened(content, **options)[NAME].iter_rows()
    return {cell.coordinate: cell.value for row in rows for cell in row if cell.value is not None}


def tinted(sheet):
    return {own.coordinate for row in sheet.rows for own in row if own.fill.fgColor.rgb == TINT}


def test_only_the_sheet_and_the_styles_change(edit):
    day = datetime.datetime(2020, 1, 2)
    book, sheet = new_book(["title"], [day, "007", "..", True], [day, 1.5, -999, "#N/A"])
    sheet.merge_cells("A1:D1")
    sheet.column_dimensions["B"].width = 31
    sheet["C2"].comment = Comment("not measured", "someone")
    sheet.add_chart(chart := BarChart(), "F1")
    chart.add_data(Reference(sheet, 2, 2, 3, 3))
    book.create_sheet("other")["A1"] = "kept"
    original = zipped(members(saved(book)) | {"xl/media/image1.png": bytes(range(256))})
    result = edit(original, [(5, 6, 1e-300), (3, 4, 0.1 + 0.2), (2, 3, -2), (3, 3, 1e22)])
    before, after = members(original), members(result)
    assert list(before) == list(after)
    assert {name for name in before if before[name] != after[name]} == {SHEET, STYLES}
    filled = {"C2": -2, "C3": 1e22, "D3": 0.1 + 0.2, "F5": 1e-300}
    assert cells(result) == cells(original) | filled
    sheet = opened(result)[NAME]
    assert tinted(sheet) == set(filled)
    assert (str(sheet.merged_cells), sheet.column_dimensions["B"].width) == ("A1:D1", 31)
    assert opened(result, read_only=True)[NAME].calculate_dimension() == "A1:F5"
    assert members(edit(original, [])) == before


def test_a_filled_cell_keeps_its_style_or_takes_the_format_of_its_column(edit):
    day = datetime.date(2020, 1, 1)
    book, sheet = new_book([2020, 2021, day], [1, 2], [3], [".."], ["-"], ["x"])
    for name, code in {"A2": "0.00", "A3": "0.00", "A4": "0%", "A5": "@", "B2": "0.0"}.items():
        sheet[name].number_format = code
    sheet["A5"].font, sheet["A5"].border = Font(italic=True), Border(top=Side("thin"))
    sheet["A5"].quotePrefix = True
    sheet.row_dimensions[7].font = Font(bold=True)
    sheet.column_dimensions["D"].number_format = "0.000"
    holes = [(4, 1), (5, 1), (6, 1), (7, 1), (3, 2), (2, 3), (2, 4)]
    sheet = opened(edit(saved(book), [(*hole, 0.5) for hole in holes]))[NAME]
    formats = [sheet.cell(*hole).number_format for hole in holes]
    assert formats == ["0%", "0.00", "0.00", "0.00", "0.0", "General", "0.000"]
    assert (sheet["A5"].font.italic, sheet["A5"].border.top.style) == (True, "thin")
    assert not sheet["A5"].quotePrefix
    assert sheet["A7"].font.bold


POSITIONS = st.tuples(st.integers(1, 6), st.sampled_from([1, 2, 3, 4, 26, 27]))
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    grid=st.dictionaries(POSITIONS, NUMBERS | st.sampled_from(["..", "<c/> é", "</row>"])),
    holes=st.dictionaries(POSITIONS, NUMBERS),
    added=st.lists(st.tuples(POSITIONS, NUMBERS), max_size=3),
    after=st.integers(0, 7),
    dialect=st.sets(st.sampled_from(["prefix", "no positions", "spaces", "quotes", "UTF-16"])),
)
def test_any_sheet_in_any_dialect(edit, grid, holes, added, after, dialect):
    def position(name, follows):
        return "" if follows and "no positions" in dialect else f' r="{name}"'

    rows, xml = {row for row, _ in grid}, ""
    for row in sorted(rows):
        xml += f"<row{position(row, row == 1 or row - 1 in rows)}>"
        for column in sorted(column for own, column in grid if own == row):
            name = f"{openpyxl.utils.get_column_letter(column)}{row}"
            xml += f"<c{position(name, column == 1 or (row, column - 1) in grid)}"
            if isinstance(value := grid[row, column], str):
                xml += f' t="inlineStr"><is><t><![CDATA[{value}]]></t></is></c>'
            else:
                xml += f"><v>{value!r}</v></c>"
        xml += "</row><!-- <row> -->"
    parts = members(from_xml(xml))
    for name in SHEET, STYLES, "xl/workbook.xml":
        text = parts[name].decode()
        if "prefix" in dialect:
            text = re.sub(r"(?<!\[)<(/?)(?=\w)(?!row> -->)", r"<\1x:", text)
            text = text.replace('xmlns="', 'xmlns:x="')
        if "spaces" in dialect:
            text = re.sub(r"(<(?:x:)?(?:c|row|xf))(?=[ >])", r"\n  \1\n", text).replace(
                '="', ' = "'
            )
        if "quotes" in dialect and name != "xl/workbook.xml":
            text = text.replace('"', "'")
        parts[name] = text.encode("utf-16" if "UTF-16" in dialect else "utf-8")

    new_rows = [AddedRow({column: row}, 5, value) for (row, column), value in added]
    result = edit(zipped(parts), [(*at, value) for at, value in holes.items()], new_rows, after)

    def moved(values):
        return {(i + len(added) * (i > after), j): value for (i, j), value in values.items()}

    expected, expected_tint = moved(grid | holes), set(moved(holes))
    for row, (source, value) in enumerate(added, after + 1):
        expected |= {(row, source[1]): (grid | holes).get(source), (row, 5): value}
        expected_tint |= {(row, 5), (row, source[1])} if source in holes else {(row, 5)}
    # A streaming reader skips whatever is out of order, as Excel refuses it.
    found = [own for row in opened(result, read_only=True)[NAME].rows for own in row]
    found = {(own.row, own.column): own for own in found if own.value is not None}
    expected = {at: value for at, value in expected.items() if value is not None}
    assert {at: own.value for at, own in found.items()} == expected
    assert {at for at, own in found.items() if own.fill.fgColor.rgb == TINT} == expected_tint


def test_prefixes_that_only_an_attribute_names_are_kept(edit):
    declared = b'xmlns:mc="urn:mc" xmlns:x14ac="urn:ac" mc:Ignorable="x14ac" xmlns='
    parts = members(from_xml(""))
    parts |= {name: parts[name].replace(b"xmlns=", declared) for name in (SHEET, STYLES)}
    result = members(edit(zipped(parts), [(1, 1, 1.0)]))
    assert declared in result[SHEET]
    assert declared in result[STYLES]


def test_a_workbook_without_styles(edit):
    parts = members(from_xml("<row><c><v>1</v></c></row>"))
    del parts[STYLES]
    for name in "[Content_Types].xml", "xl/_rels/workbook.xml.rels":
        parts[name] = re.sub(rb"<[^<]*styles[^>]*>", b"", parts[name])
    result = edit(zipped(parts), [(1, 2, 2.0)])
    assert cells(result) == {"A1": 1, "B1": 2}
    assert tinted(opened(result)[NAME]) == {"B1"}
    assert b"styles.xml" in members(result)["xl/_rels/workbook.xml.rels"]


SHARED = (
    '<row><c><v>1</v></c><c r="B1">'
    '<f t="shared" ref="B1:B3" si="0">A1*$A$1&amp;"A1"</f><v>1</v></c></row>'
    '<row><c><v>2</v></c><c r="B2"><f t="shared" si="0"/><v>2</v></c></row>'
    '<row><c/><c r="B3" t="str"><f t="shared" si="0"/><v> a&amp;b</v></c></row>'
)


@pytest.mark.parametrize("hole", ["A3", "B1", "B2"])
def test_formulas_keep_their_text_and_their_cached_values(edit, hole):
    parts = members(from_xml(SHARED))
    parts["xl/workbook.xml"] = re.sub(rb"<calcPr[^>]*>", b"", parts["xl/workbook.xml"])
    original = zipped(parts)
    result = edit(original, [(*openpyxl.utils.coordinate_to_tuple(hole), 7.5)])
    for cached in False, True:
        assert cells(result, data_only=cached) == cells(original, data_only=cached) | {hole: 7.5}
    assert b'<calcPr fullCalcOnLoad="1"/></workbook>' in members(result)["xl/workbook.xml"]
    mentions = sum(b"calcChain" in part for part in members(result).values())
    assert mentions == (3 if hole == "A3" else 0)


def test_rows_added_inside_a_shared_formula(edit):
    result = edit(from_xml(SHARED), [], [AddedRow({2: 3}, 1, 0.5), AddedRow({2: 1}, 1, 1.5)], 2)
    formulas = {f"B{row}": f'=A{row}*$A$1&"A1"' for row in (1, 2, 5)}
    assert (
        cells(result) == {"A1": 1, "A2": 2, "A3": 0.5, "A4": 1.5, "B3": " a&b", "B4": 1} | formulas
    )
    assert cells(result, data_only=True)["B5"] == " a&b"


TERMS = ["A1", "$B2", "Z$3:$AA$9", "C:D", "$2:3", "LOG10(B2)", '"B2"', "'A1 x'!B2", "s!C3", "1.5E3"]


@given(st.lists(st.sampled_from(TERMS), min_size=1), st.integers(0, 99), st.integers(0, 99))
def test_copied_formulas_agree_with_openpyxl(terms, down, across):
    formula = "=" + "+".join(terms)
    expected = Translator(formula, "A1").translate_formula(row_delta=down, col_delta=across)
    assert translated(formula, down, across) == expected


def test_names_that_look_like_cells_are_not_moved():
    formula = "YTD2020+Sales[[#This Row],[Q1]]+rate.A1+Table1[A1]+'A1'!name"
    assert translated(f"{formula}+A1", 1, 1) == f"{formula}+B2"


def test_a_long_table_grows_and_what_is_below_it_moves(edit):
    day = datetime.datetime(2020, 1, 2)
    book, sheet = new_book(
        ["site", "day", "value", None, "beside"],
        ["007", day, 1.5, None, "=C5"],
        ["b", day, None, None, 1],
        ["a note"],
        ["total", None, "=SUM(C2:C3)"],
    )
    sheet["A2"].font, sheet["C2"].number_format = Font(bold=True), "0.00"
    sheet.add_table(Table(displayName="Data", ref="A1:C3"))
    sheet.add_table(Table(displayName="Beside", ref="E1:E3"))
    sheet.merge_cells("A4:C4")
    sheet["A4"].comment = Comment("below", "someone")
    sheet["A5"].hyperlink = "notes.txt"
    sheet.row_dimensions[4].height = 40
    sheet.row_breaks.append(Break(4))
    sheet.conditional_formatting.add("C2:C3", CellIsRule("greaterThan", ["$C$5"]))
    sheet.add_data_validation(DataValidation("decimal", formula1="$C$5", sqref="C2:C3 C5"))
    sheet.add_chart(chart := BarChart(), "A7")
    chart.add_data(Reference(sheet, 3, 5))
    book.defined_names["total"] = DefinedName("total", attr_text=f"{QUOTED}!$C$5")
    book.create_sheet("other")["A9"] = f"={QUOTED}!C5+C5+{QUOTED}!C2:C5+third!C5"
    book.create_sheet("third")["C5"] = "=A9"
    original = saved(book)

    added = [AddedRow({1: 2, 2: 3}, 3, 2.5), AddedRow({1: 3, 2: 2}, 3, 3.5)]
    result = edit(original, [(3, 3, 0.5)], added, 3)
    book = opened(result)
    sheet = book[NAME]
    assert list(sheet.iter_rows(2, None, 1, 3, values_only=True)) == [
        ("007", day, 1.5),
        ("b", day, 0.5),
        ("007", day, 2.5),
        ("b", day, 3.5),
        ("a note", None, None),
        ("total", None, "=SUM(C2:C3)"),
    ]
    assert tinted(sheet) == {"C3", "C4", "C5"}
    assert (sheet["A4"].font.bold, sheet["C4"].number_format) == (True, "0.00")
    assert sheet.tables["Data"].ref == sheet.tables["Data"].autoFilter.ref == "A1:C5"
    assert sheet.tables["Beside"].ref == "E1:E3"
    assert (str(sheet.merged_cells), sheet.row_dimensions[6].height) == ("A6:C6", 40)
    assert (sheet["A6"].comment.text, sheet["A7"].hyperlink.target) == ("below", "notes.txt")
    assert re.search(rb"Row>5<", members(result)["xl/drawings/commentsDrawing1.vml"])
    assert sheet.row_breaks.brk[0].id == 6
    assert sheet.conditional_formatting["C2:C5"][0].formula == ["$C$7"]
    validation = sheet.data_validations.dataValidation[0]
    assert (str(validation.sqref), validation.formula1) == ("C2:C5 C7", "$C$7")
    assert sheet._charts[0].anchor._from.row == 8
    assert sheet._charts[0].series[0].val.numRef.f == f"{QUOTED}!$C$7"
    assert book.defined_names["total"].attr_text == f"{QUOTED}!$C$7"
    assert sheet["E2"].value == "=C7"
    assert book["other"]["A9"].value == f"={QUOTED}!C7+C5+{QUOTED}!C2:C7+third!C5"
    third = "xl/worksheets/sheet3.xml"
    assert members(result)[third] == members(original)[third]
    assert opened(result, read_only=True)[NAME].calculate_dimension() == "A1:E7"


def test_a_filter_grows(edit):
    book, sheet = new_book(["site", "value"], ["a", 1])
    sheet.auto_filter.ref = "A1:B2"
    result = edit(saved(book), [], ONE_ROW, 2)
    assert opened(result)[NAME].auto_filter.ref == "A1:B3"
    assert b"!$A$1:$B$3</definedName>" in members(result)["xl/workbook.xml"]


def test_a_sparkline_in_the_last_row_stays_one_cell_and_a_rule_grows(edit):
    rule, line = "<m:sqref>B1:B2</m:sqref>", "<m:sqref>B2</m:sqref>"
    parts = f"<conditionalFormatting>{rule}</conditionalFormatting><sparkline>{line}</sparkline>"
    rows = '<row r="2"><c r="A2"><v>1</v></c></row>'
    result = edit(from_xml(rows, f'<extLst xmlns:m="urn:m">{parts}</extLst>'), [], ONE_ROW, 2)
    assert re.findall(rb"sqref>([\w:]+)<", members(result)[SHEET]) == [b"B1:B3", b"B2"]


def test_empty_rows_drop_off_the_end_of_the_sheet(edit):
    result = edit(from_xml('<row><c><v>1</v></c></row><row r="1048576" ht="9"/>'), [], ONE_ROW, 1)
    assert re.findall(rb'<row r="(\d+)"', members(result)[SHEET]) == [b"2"]


ARRAY = '<row><c><f t="array" ref="A1:A2">C1:C2</f><v>1</v></c></row><row><c><v>2</v></c></row>'


def test_an_array_formula_moves_or_is_replaced_as_a_whole(edit):
    formula = cells(edit(from_xml(ARRAY), [], ONE_ROW, 0))["A2"]
    assert (formula.ref, formula.text) == ("A2:A3", "=C2:C3")
    assert cells(edit(from_xml(ARRAY), [(1, 1, 3), (2, 1, 4)])) == {"A1": 3, "A2": 4}


@pytest.mark.parametrize(
    ("rows", "tail", "holes", "added", "reason"),
    [
        (ARRAY, "", [(2, 1, 0.5)], [], "cannot fill A2: it is part of the array formula in A1:A2"),
        (ARRAY, "", [], ONE_ROW, "split the array formula in A1:A2"),
        ("", '<mergeCells><mergeCell ref="A1:A2"/></mergeCells>', [], ONE_ROW, "merged cells"),
        ('<row r="1048576"><c><v>1</v></c></row>', "", [], ONE_ROW, "only 1,048,576 rows"),
        (SHARED, "<controls><control/></controls>", [], ONE_ROW, "its controls"),
        ("", "", [(1, 1, float("inf"))], [], "cannot hold the value inf"),
        ("", "", [(0, 1, 0.5)], [], "no row 0"),
        ('<row><c r="A11"/></row>', "", [(1, 1, 0.5)], [], "damaged .cell A11 is in row 1"),
    ],
)
def test_what_cannot_be_done_safely_is_refused(tmp_path, rows, tail, holes, added, reason):
    with pytest.raises(bg.InputError, match=f"{reason}.*rite a .csv instead"):
        write_edited(tmp_path / "out.xlsx", from_xml(rows, tail), NAME, holes, added, 1)
    assert list(tmp_path.iterdir()) == []


def test_a_value_that_merged_cells_hide_brings_a_warning(edit):
    original = from_xml("", '<mergeCells><mergeCell ref="A1:B1"/></mergeCells>')
    with pytest.warns(UserWarning, match="hide 1 of the filled values, such as that in B1"):
        result = edit(original, [(1, 1, 1.0), (1, 2, 2.0)])
    assert cells(result, read_only=True) == {"A1": 1, "B1": 2}


def test_macros_are_kept_under_their_own_ending(tmp_path):
    parts = members(from_xml("")) | {"xl/vbaProject.bin": b"\x00\xff"}
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
        b"openxmlformats-officedocument.spreadsheetml.sheet.main",
        b"ms-excel.sheet.macroEnabled.main",
    )
    with pytest.raises(bg.InputError, match=r"End the name with \.xlsm"):
        write_edited(tmp_path / "out.xlsx", zipped(parts), NAME, [(1, 1, 1.0)])
    with pytest.raises(bg.InputError, match="no sheet 'absent'"):
        write_edited(tmp_path / "out.xlsm", zipped(parts), "absent", [(1, 1, 1.0)])
    write_edited(tmp_path / "out.xlsm", zipped(parts), NAME, [(1, 1, 1.0)])
    assert members((tmp_path / "out.xlsm").read_bytes())["xl/vbaProject.bin"] == b"\x00\xff"
