"""Writing a file completely or not at all."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from dagdetect._errors import InputError
from dagdetect._io.reading import FilePath, as_path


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
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder; give a file name.")
        if target.exists() and not target.is_file():
            # A pipe or a device must be written to, not replaced.
            target.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(target)), content)
    except FileNotFoundError:
        raise InputError(
            f"Cannot write {target}: the folder {target.parent} does not exist; create it first."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}; choose another place."
        ) from None


def _replace(target: Path, content: bytes) -> None:
    # Not tempfile: its files are private to their owner, whatever the umask.
    draft = target.with_name(f".dagdetect-{secrets.token_hex(8)}.tmp")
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
