import pytest

from microsim.inputs.errors import InputError
from microsim.inputs.toml_file import MAX_TOML_BYTES, read_toml

STUDY = '# Côte d’Ivoire\r\nname =\xa0"arrêt"\r\nyears = [2000, 2070]\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"])
def test_any_editors_encoding_gives_the_same_study(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(STUDY.encode(encoding))
    assert read_toml(tmp_path / "s.toml") == {"name": "arrêt", "years": [2000, 2070]}


def test_an_unknown_code_page_matters_only_outside_comments(tmp_path):
    path = tmp_path / "s.toml"
    path.write_bytes("# Привет\nseed = 1".encode("cp1251"))
    assert read_toml(path) == {"seed": 1}
    path.write_bytes('# Привет\nname = "Привет"'.encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_toml(path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("name = “help”", "line 2.*curly quotes"),
        ("cessation = 1,5", "line 2.*decimal point"),
        ("place = south-africa", 'line 2.*"quotes"'),
        (r'place = "C:\Users\me"', "line 2.*forward slashes"),
        ("seed = 2", "line 2.*given twice"),
        ("years = [2000,", "line 2"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("#" * MAX_TOML_BYTES, "limit of 5 MB", id="large"),
    ],
)
def test_errors_name_the_line_and_the_fix(tmp_path, line, message):
    (tmp_path / "s.toml").write_bytes(f"seed = 1\n{line}\n".encode())
    with pytest.raises(InputError, match=message):
        read_toml(tmp_path / "s.toml")
