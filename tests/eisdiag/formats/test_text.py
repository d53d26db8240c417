import pytest

from eisdiag.errors import InputError
from eisdiag.formats import read_text

GERMAN = 'name = "Löschzug Süd, 25 °C"\r\n'


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
def test_every_usual_encoding_gives_the_same_text(tmp_path, encoding):
    (tmp_path / "a").write_bytes(GERMAN.encode(encoding))
    assert read_text(tmp_path / "a", 1000) == GERMAN


@pytest.mark.parametrize(
    ("text", "encoding"), [("Пожарная машина\n", "cp1251"), ("消防车 电池\n", "cp936")]
)
def test_other_scripts_need_the_computers_own_code_page(tmp_path, monkeypatch, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    with pytest.raises(InputError, match=r"code page.*UTF-8"):
        read_text(tmp_path / "a", 1000)
    monkeypatch.setattr("locale.getencoding", lambda: encoding)
    assert read_text(tmp_path / "a", 1000) == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00\xff\x00\x00\xfe", "not a text file"),
        (GERMAN.encode("utf-16")[:-1], "damaged or cut short"),
        (GERMAN.encode() + b"\xe9", "damaged or cut short"),
        (b"x" * 1001, "larger than the limit of 0.001 MB"),
    ],
)
def test_refusals_name_file_and_cause(tmp_path, data, cause):
    (tmp_path / "profile.toml").write_bytes(data)
    with pytest.raises(InputError, match=rf"profile\.toml.*{cause}"):
        read_text(tmp_path / "profile.toml", 1000)


def test_a_file_at_the_limit_is_read(tmp_path):
    (tmp_path / "a").write_bytes(b"x" * 1000)
    assert len(read_text(tmp_path / "a", 1000)) == 1000


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", 1000)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 1000)
