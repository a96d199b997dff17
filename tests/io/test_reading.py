import pytest

from dagdetect import InputError, TooLargeError, read_dot


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(50_000_000 + 1)
    with pytest.raises(TooLargeError, match=r"DOT file .*huge is larger"):
        read_dot(tmp_path / "huge")


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), (".", "is a folder")])
def test_an_unreadable_path_is_explained(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_dot(tmp_path / name)


@pytest.mark.parametrize("path", [None, 3, "", "a\0b"])
def test_what_is_not_a_path_is_refused(path):
    with pytest.raises(InputError, match="give a file name"):
        read_dot(path)
