import errno
import os

import networkx as nx
import pytest

from dagdetect import InputError, read_dot, write_dot
from dagdetect._io.atomic import check_writable

GRAPH = nx.DiGraph([("é", "b")])

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def test_text_is_utf8_with_its_own_line_ends(tmp_path):
    write_dot(GRAPH, tmp_path / "out")
    written = (tmp_path / "out").read_bytes()
    assert b"\xc3\xa9" in written
    assert b"\r" not in written


def test_a_full_disk_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    target = tmp_path / "out"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_dot(GRAPH, target)
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


@posix
def test_a_new_file_has_normal_permissions_and_an_old_one_keeps_its_own(tmp_path):
    plain, target = tmp_path / "plain", tmp_path / "out"
    plain.write_text("")
    write_dot(GRAPH, target)
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    write_dot(GRAPH, target)
    assert target.stat().st_mode & 0o777 == 0o640


@posix
def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_dot(GRAPH, tmp_path / "link")
    assert list(read_dot(tmp_path / "real")) == list(GRAPH)


@pytest.mark.parametrize(("name", "cause"), [("no/out", "does not exist"), (".", "is a folder")])
def test_a_bad_place_is_explained(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_dot(GRAPH, tmp_path / name)


@pytest.mark.parametrize("attempt", [check_writable, lambda path: write_dot(GRAPH, path)])
def test_a_read_only_file_is_kept(tmp_path, attempt):
    target = tmp_path / "out"
    target.write_text("old")
    target.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        attempt(target)
    assert target.read_text() == "old"


@posix
def test_the_check_follows_links_and_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "new")
    check_writable(os.devnull)
    assert not list(tmp_path.iterdir())
    (tmp_path / "link").symlink_to(tmp_path / "gone" / "real")
    with pytest.raises(InputError, match="gone does not exist"):
        check_writable(tmp_path / "link")
    with pytest.raises(InputError, match="too long"):
        check_writable(tmp_path / ("n" * 5000))
