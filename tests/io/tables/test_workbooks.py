import struct
import zipfile

import openpyxl
import pytest

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.io.tables.cases import write_workbook
from tests.support import notice


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_each_format_gives_the_numbers_and_the_rows_of_the_sheet(tmp_path, suffix):
    rows = [[], [None, "Survey of the north field"], [], [None, "x", "y", "v"]]
    rows += [[None, 10, 20.5, 1.234], [], [None, 30, 40, None], [None, 50, 60, 1500]]
    write_workbook(path := tmp_path / f"book.{suffix}", rows)
    with notice("missing-skipped") as notices:
        samples = gk.read_samples(path, "v", crs="none")
    assert (samples.coords.tolist(), samples.values.tolist()) == ([[10, 20.5], [50, 60]], [1.234, 1500])
    assert notices[-1].text.endswith("row 7.")


def test_a_damaged_workbook_is_refused(tmp_path):
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(gk.GeokrigeError, match="damaged or password-protected"):
        gk.read_samples(tmp_path / "a.xls", "v")


#: The number that is stored, its format, and the number that is shown.
GRADES = [
    (0.012, "0.0%", 1.2),
    (0.07, "0%", 7),
    (0.01234, "0.00%", 1.234),
    (2, "0%", 200),
    (-0.5, "0.0%;[Red]-0.0%", -50),
    (1.5, '0.0"%"', 1.5),
    (2.5, r"0.0\%", 2.5),
    (0.4, "General", 0.4),
]


# Each of these writes an empty sheet, and then a sheet with the header in B2 and the grades in column C.
def write_xlsx(path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("data")
    sheet["B2"], sheet["C2"] = "id", "Cu"
    for row, (number, code, _) in enumerate(GRADES, 3):
        sheet.cell(row, 2, row)
        sheet.cell(row, 3, number).number_format = code
    book.save(path)


def write_strict(path):
    write_xlsx(usual := path.with_suffix(".zip"))
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(path, "w") as strict:
        for name in source.namelist():
            text = source.read(name).decode()
            for part in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"):
                text = text.replace(
                    f"schemas.openxmlformats.org/{part}", f"purl.oclc.org/ooxml/{part.replace('/2006', '')}"
                )
            strict.writestr(name, text)


def write_xls(path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    book.add_sheet("empty")
    sheet = book.add_sheet("data")
    sheet.write(1, 1, "id")
    sheet.write(1, 2, "Cu")
    for row, (number, code, _) in enumerate(GRADES, 2):
        sheet.write(row, 1, row)
        sheet.write(row, 2, number, xlwt.easyxf(num_format_str=code))
    book.save(path)


def write_ods(path):
    pytest.importorskip("odf")
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow

    rows = [[{"valuetype": "string", "stringvalue": name} for name in ("id", "Cu")]]
    for row, (number, _, shown) in enumerate(GRADES):
        kind = "float" if number == shown else "percentage"
        rows.append([{"valuetype": "float", "value": row}, {"valuetype": kind, "value": number}])
    book, sheet = OpenDocumentSpreadsheet(), Table(name="data")
    for cells in ([], *rows):
        sheet.addElement(line := TableRow(numberrowsrepeated=1 if cells else 3))
        for cell in ({"numbercolumnsrepeated": 2}, *cells):
            line.addElement(TableCell(**cell))
    book.spreadsheet.addElement(Table(name="empty"))
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


def write_xlsb(path):
    def record(kind, layout="", *fields, texts=()):
        body = struct.pack(f"<{layout}", *fields)
        body += b"".join(struct.pack("<I", len(text)) + text.encode("utf-16-le") for text in texts)
        return bytes([kind % 128 + 128, kind // 128] if kind > 127 else [kind]) + bytes([len(body)]) + body

    def sheet(cells):
        return record(129) + record(148, "4I", 0, 9, 0, 2) + record(145) + cells + record(146) + record(130)

    styles = record(615, "I", len(GRADES))
    styles += b"".join(record(44, "H", 164 + n, texts=[code]) for n, (_, code, _) in enumerate(GRADES))
    styles += record(626, "I", 1) + record(47, "HH12x", 0xFFFF, 9) + record(617, "I", len(GRADES) + 1)
    styles += b"".join(record(47, "HH12x", 0, code) for code in (0, *range(164, 164 + len(GRADES))))
    cells = record(0, "I13x", 1) + record(6, "II", 1, 0, texts=["id"]) + record(6, "II", 2, 0, texts=["Cu"])
    for n, (number, _, _) in enumerate(GRADES):
        cells += record(0, "I13x", n + 2) + record(5, "IId", 1, 0, n) + record(5, "IId", 2, n + 1, number)
    names = ("empty", "data")
    book = b"".join(record(156, "II", 0, n, texts=[f"r{name}", name]) for n, name in enumerate(names, 1))
    links = "".join(f'<Relationship Id="r{name}" Target="worksheets/{name}.bin"/>' for name in names)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", book + record(144) + record(157, "26x") + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        archive.writestr("xl/styles.bin", styles)
        archive.writestr("xl/worksheets/empty.bin", sheet(b""))
        archive.writestr("xl/worksheets/data.bin", sheet(cells))


@pytest.mark.parametrize("write", [write_xlsx, write_strict, write_xls, write_ods, write_xlsb])
def test_a_percentage_is_read_as_it_is_shown(tmp_path, write):
    write(path := tmp_path / "book.xlsx")
    with notice("percent-read"):
        assert read_table(path)["Cu"].tolist() == [shown for _, _, shown in GRADES]
