import pytest
from openpyxl import Workbook


@pytest.fixture
def file(tmp_path):
    """Write text, bytes or a dictionary of sheets, and return the path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        if isinstance(content, dict):
            book = Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            path = path.with_suffix(".xlsx")
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
