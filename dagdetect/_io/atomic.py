"""Writing a file completely or not at all."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from dagdetect._errors import InputError
from dagdetect._io.reading import FilePath, as_path

_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def write_atomically(path: FilePath, data: str | bytes) -> None:
    """Replace the file at `path` with `data`, keeping the old file if anything fails.

    Text is written as UTF-8, with its line ends as they are.
    """
    target = as_path(path)
    try:
        content = data.encode() if isinstance(data, str) else data
    except UnicodeEncodeError as error:
        bad = error.object[error.start]
        raise InputError(f"Cannot write {target}: {bad!r} is not valid text; remove it.") from None
    with _explaining(target):
        _check_replaceable(target)
        if _is_stream(target):
            target.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(target)), content)


def check_writable(path: FilePath) -> None:
    """Raise now what `write_atomically` would raise after the work, as far as that can be known."""
    target = as_path(path)
    with _explaining(target):
        _check_replaceable(target)
        if not _is_stream(target):
            # Permissions do not tell of a read-only disk or of a quota, but trying does.
            draft = _draft_beside(Path(os.path.realpath(target)))
            draft.touch(exist_ok=False)
            draft.unlink()


@contextlib.contextmanager
def _explaining(target: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        folder = Path(os.path.realpath(target)).parent if target.is_symlink() else target.parent
        problem = "takes no new files; choose another place"
        if not folder.is_dir():
            problem = "does not exist; create it first"
        raise InputError(f"Cannot write {target}: the folder {folder} {problem}.") from None
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}; choose another place."
        ) from None


def _check_replaceable(target: Path) -> None:
    """Renaming a draft would replace even a read-only file, since it asks only the folder."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return
    if stat.S_ISDIR(mode):
        raise InputError(f"Cannot write {target}: it is a folder; give a file name.")
    # The superuser has access to any file, so the mode is consulted too.
    if not mode & _ANY_WRITE_PERMISSION or not os.access(target, os.W_OK):
        raise InputError(
            f"Cannot write {target}: it is read-only; make it writable, or choose another name."
        )


def _is_stream(target: Path) -> bool:
    """A pipe or a device must be written to, not replaced."""
    return target.exists() and not target.is_file()


def _draft_beside(target: Path) -> Path:
    # Not tempfile: its files are private to their owner, whatever the umask.
    return target.with_name(f".dagdetect-{secrets.token_hex(8)}.tmp")


def _replace(target: Path, content: bytes) -> None:
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # No old file, or a disk without permissions.
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
