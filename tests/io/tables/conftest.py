import pytest

import geokrige as gk
from geokrige.data.crs import reproject
from geokrige.io.tables.table_reader import read_table


@pytest.fixture
def table_of(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def read_text(tmp_path):
    def read(text, **options):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8", newline="")
        return gk.read_samples(tmp_path / "in.csv", "v", **options)

    return read


@pytest.fixture
def degrees_in(read_text):
    """The longitudes and latitudes that a table is read as."""

    def degrees(text, **options):
        samples = read_text(text, **options)
        return reproject(samples.coords, samples.crs, 4326)

    return degrees
