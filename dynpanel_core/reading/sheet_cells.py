"""A workbook's sheets as rows of text, with error cells written out and merged cells filled."""

import datetime
import io
import re
import zipfile

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dynpanel_core.errors import DynpanelError, FileError
from dynpanel_core.limits import MAX_TABLE_CELLS, check_bytes, check_shape
from dynpanel_core.reading.cell_marks import Block, Marks, column_number, read_marks
from dynpanel_core.reading.numbers import EXACT_BELOW
from dynpanel_core.reading.sheets import Sheet
from dynpanel_core.reading.table import Table
from dynpanel_core.wording import Caution, label

_CELL = re.compile(rb'<(?:\w+:)?(?:dimension ref="(?:\w+:)?|c r=")([A-Z]{1,3})(\d+)"')
_SCANNED_BYTES = 2**21


def open_sheets(data: bytes, table: Table) -> dict[str, Sheet]:
    try:
        if data.startswith(b"PK"):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        found = {sheet.name: book.get_sheet_by_name(sheet.name) for sheet in listed}
        for cells in found.values():
            check_shape(cells.total_height, cells.total_width + 1)
        if sum(c.total_height * c.total_width for c in found.values()) > MAX_TABLE_CELLS:
            raise FileError(
                f"The sheets have more than the limit of {MAX_TABLE_CELLS:,} cells in all. Save "
                "only the sheets that you need."
            )
        marks = _marks(data, table)
        return {
            sheet.name: _sheet(
                found[sheet.name],
                marks.get(sheet.name, Marks()),
                sheet.visible == SheetVisibleEnum.Visible,
            )
            for sheet in listed
        }
    except (DynpanelError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A damaged file can make the Rust reader panic, which is no Exception.
        raise FileError(
            "The file looks like a workbook but cannot be opened: it is damaged, cut short or "
            "protected by a password. Save it again as xlsx or CSV."
        ) from None


def _marks(data: bytes, table: Table) -> dict[str, Marks]:
    try:
        return read_marks(data)
    except Exception:  # The values were read, so an odd format need not stop the work.
        table.notes.append(
            Caution(
                "The cells' formats could not be read, so any error cell, such as #DIV/0!, is "
                "read as missing, and merged cells may not be filled. Save the file again as xlsx."
            )
        )
        return {}


def _sheet(cells: CalamineSheet, marks: Marks, is_visible: bool) -> Sheet:
    values = cells.to_python(skip_empty_area=False) if cells.height else []
    rows = [[_text(cell) for cell in row] for row in values]
    for block, text in marks.errors.items():
        _fill(rows, block, text)
    ranges = cells.merged_cell_ranges or ()
    merged = marks.merged or [Block(a, b, c + 1, d + 1) for (a, b), (c, d) in ranges]
    merged = [b for b in merged if b.top < len(rows) and b.left < len(rows[0])]
    for block in merged:
        _fill(rows, block._replace(right=block.left + 1), rows[block.top][block.left])

    # Across the columns, a heading is left to the header's own rules, and a caption as it is.
    header = Sheet(cells.name, rows, is_visible).header if merged else None
    in_data = [block for block in merged if header is not None and block.top > header]
    for block in in_data:
        if block.left > 0:
            _fill(rows, block, rows[block.top][block.left])
    return Sheet(cells.name, rows, is_visible, frozenset(marks.percent), bool(in_data))


def _fill(rows: list[list[str]], block: Block, text: str) -> None:
    for row in rows[block.top : block.bottom]:
        right = min(block.right, len(row))
        row[block.left : right] = [text] * (right - block.left)


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), "Unpacked, the file is")
        members = archive.namelist()
        if not any(name.startswith("xl/") or name == "content.xml" for name in members):
            raise FileError(
                "The file is a zip archive or a document, not a workbook. Unpack it, and use the "
                "data files inside."
            )
        # A sheet is read as one full rectangle, so a far-off cell can ask for all the memory.
        for name in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    cells = _CELL.findall(sheet.read(_SCANNED_BYTES))
                letters = max((cell[0] for cell in cells), key=lambda x: (len(x), x), default=b"")
                width = column_number(letters)
                check_shape(max((int(cell[1]) for cell in cells), default=0), width)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < EXACT_BELOW:
            return str(int(cell))
        # A number cell is beyond doubt: a fourth decimal stops 1.234 from looking like thousands.
        text = repr(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return label(cell) if isinstance(cell, datetime.date) else str(cell)
