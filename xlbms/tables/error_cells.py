"""The cells that python-calamine returns as blank although they are not: errors and unsaved formulas."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from xlbms.common.cells import ERROR_CODES, ErrorCell
from xlbms.tables import limits

UNSAVED = ErrorCell("#UNSAVED")
Defects = Iterator[tuple[int, int, ErrorCell]]

_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*?)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_ADDRESS = re.compile(rb'\br="([A-Z]+)(\d+)"')
_BIFF_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def check_extent(rows: int, columns: int) -> None:
    """A sheet is loaded as one rectangle, so a stray far-off cell could take all the memory."""
    mend = "Delete the cells outside the table, or save it as CSV."
    limits.refuse_over(rows * columns, limits.MAX_SHEET_CELLS, "The sheet's used range has {} cells", mend)


def in_xlsx(package: zipfile.ZipFile, sheet: str) -> Defects:
    book = package.read("xl/workbook.xml")
    xml = package.read(_sheet_part(package, book, sheet))
    letters = set(re.findall(rb'c r="([A-Z]{1,3})\d+"[^>/]*>', xml))
    rows = re.findall(rb'row r="(\d+)"[^>]*[^/>]>|row r="(\d+)">', xml)
    last = max((int(a or b) for a, b in rows), default=0)
    check_extent(last, max(map(_column_number, letters), default=0) + 1)
    if b't="e"' not in xml and not _FORMULA.search(xml):
        return
    zeros, calculated = [], b'fullCalcOnLoad="1"' not in book
    for attributes, body in (cell.groups() for cell in _CELL.finditer(xml)):
        is_error, is_formula = b't="e"' in attributes, _FORMULA.search(body)
        if (is_error or is_formula) and (address := _ADDRESS.search(attributes)):
            row, column = int(address[2]) - 1, _column_number(address[1])
            value = found[1].decode() if (found := _VALUE.search(body)) else ""
            if is_error:
                yield row, column, _error(value)
            elif not value and not re.search(rb't="(str|inlineStr)"', attributes):
                yield row, column, UNSAVED
            elif value == "0":
                zeros.append((row, column, UNSAVED))
            else:
                calculated = True
    # Some programs write 0 for every formula, and ask Excel to calculate them on opening.
    yield from () if calculated else zeros


def in_ods(package: zipfile.ZipFile, sheet: str) -> Defects:
    row = column = widest = 0
    inside = False
    for event, element in ElementTree.iterparse(package.open("content.xml"), ("start", "end")):
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            if tag == "table":
                inside, row, widest = _attributes(element).get("name") == sheet, 0, 0
            continue
        if tag in ("table-cell", "covered-table-cell"):
            given, text = _attributes(element), "".join(element.itertext())
            repeat = int(given.get("number-columns-repeated", 1))
            failed = any(name.endswith("value-type") and kind == "error" for name, kind in element.items())
            if "value-type" in given:
                widest = max(widest, column + repeat)
                check_extent(row + 1, widest)
            if inside and (failed or ("formula" in given and "value-type" not in given and not len(element))):
                yield from ((row, column + i, _error(text) if failed else UNSAVED) for i in range(repeat))
            column += repeat
        elif tag == "table-row":
            row, column = row + int(_attributes(element).get("number-rows-repeated", 1)), 0
            if any("value-type" in _attributes(cell) for cell in element):
                check_extent(row, widest)
            element.clear()


def in_xls(data: bytes, sheet: str) -> Defects:
    import xlrd

    with xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO()) as book:
        cells = book.sheet_by_name(sheet)
        for row in range(cells.nrows):
            for column, kind in enumerate(cells.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    yield row, column, _error(_BIFF_ERRORS.get(cells.cell_value(row, column), ""))


def in_xlsb(data: bytes, sheet: str) -> Defects:
    import pyxlsb

    # pyxlsb spells an error as its code in hexadecimal.
    codes = {hex(code): _error(name) for code, name in _BIFF_ERRORS.items()}
    with pyxlsb.open_workbook(io.BytesIO(data)) as book, book.get_sheet(sheet) as cells:
        check_extent(cells.dimension.r + cells.dimension.h, cells.dimension.c + cells.dimension.w)
        for row in cells.rows(sparse=True):
            yield from ((cell.r, cell.c, codes[cell.v]) for cell in row if cell.v in codes)


def _error(text: str) -> ErrorCell:
    return ErrorCell(text if text in ERROR_CODES else "#VALUE!")


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters))) - 1


def _sheet_part(package: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    sheets = (_attributes(entry) for entry in ElementTree.fromstring(book).iterfind(".//{*}sheet"))
    link = next(entry["id"] for entry in sheets if entry["name"] == sheet)
    links = ElementTree.fromstring(package.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
