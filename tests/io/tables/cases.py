"""Tables that the tests of several readers start from."""

import numpy as np
import pandas as pd
import pytest

from geokrige.io.tables.value_columns import numeric_column

CLEAN = "x,y,Höhe\n1000.5,20,1.25\n1030,40.75,-3\n1050,60,1200.5\n"
CLEAN_NUMBERS = [[1000.5, 20, 1.25], [1030, 40.75, -3], [1050, 60, 1200.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", "   ")


def csv_line(label, numbers):
    return ",".join([label, *map(str, numbers)]) + "\n"


def numbers_in(table, names=("x", "y", "Höhe")):
    return np.column_stack([numeric_column(table, name) for name in names])


def write_workbook(path, rows):
    """One sheet, in the format of the suffix."""
    if path.suffix == ".xls":
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("data")
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell)
        book.save(path)
    else:
        pytest.importorskip("odf")
        pd.DataFrame(rows).to_excel(path, header=False, index=False)
