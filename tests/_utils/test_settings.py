import pytest

from geo_urbanca._utils.settings import read_toml
from geo_urbanca.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_notepad_saved_it(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('name = "Zürich"\r\nyear = 2020\r\n'.encode(encoding))
    assert read_toml(tmp_path / "a.toml") == {"name": "Zürich", "year": 2020}


def test_an_invisible_fault_is_named(tmp_path):
    (tmp_path / "a.toml").write_text("year\u00a0= 2020", encoding="utf-8")
    with pytest.raises(InputError, match=r"(?s)a\.toml.*line 1.*non-breaking"):
        read_toml(tmp_path / "a.toml")
