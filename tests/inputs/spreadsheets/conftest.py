import warnings

import openpyxl
import pytest

from denv import envelope, read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a CSV file, or a list of rows as a workbook. A warning is an error."""

    def read(content, *args, **options):
        path = tmp_path / ("table.xlsx" if isinstance(content, list) else "table.csv")
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return envelope(read_table(path, *args, **options))

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "read_table")
        yield read
