import pytest

from dagdetect._errors import InputError, TooLargeError
from dagdetect._io.reading import read_bytes


def test_a_file_is_read_up_to_the_limit_and_refused_past_it(tmp_path):
    path = tmp_path / "five"
    path.write_bytes(b"12345")
    assert read_bytes(path, 5, "table") == b"12345"
    with pytest.raises(TooLargeError, match=r"table .*five is larger"):
        read_bytes(path, 4, "table")


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), (".", "is a folder")])
def test_an_unreadable_path_is_explained(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_bytes(tmp_path / name, 5, "table")


@pytest.mark.parametrize("path", [None, 3, "", "a\0b"])
def test_what_is_not_a_path_is_refused(path):
    with pytest.raises(InputError, match="give a file name"):
        read_bytes(path, 5, "table")
