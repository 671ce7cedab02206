"""Write a file whole or not at all."""

import errno
import os
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from trigpoint._errors import Error, InvalidInput, LimitExceeded
from trigpoint.formats._terminal import copy_out


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path, with the same ending, that becomes `path` if the block succeeds.

    A symbolic link keeps pointing at the new file, and the old file's permissions are kept.
    A pipe or device, such as /dev/stdout, cannot be replaced, and gets a copy of the file.

    Args:
        path: The file to create or replace.

    Yields:
        The temporary path to write to.

    Raises:
        InvalidInput: The path is not writable.
        LimitExceeded: The disk is full.
    """
    path = Path(path).expanduser()
    check_writable(path)
    try:
        with _copied_into(path) if _is_stream(path) else _renamed_over(path) as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _write_error(path, error) from error


def check_writable(path: Path) -> None:
    """Raise `InvalidInput` if `replacing` could not write this path."""
    try:
        if path.is_dir():
            raise InvalidInput(f"{path} is a folder. Name a file to write.")
        if _is_stream(path):
            return
        folder = Path(os.path.realpath(path)).parent
        if not folder.is_dir():
            raise InvalidInput(f"Cannot write {path}: there is no folder {folder}. Create it.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InvalidInput(f"Cannot write {path}: {folder} is read-only. Choose another.")
        if path.exists() and not os.access(path, os.W_OK):
            raise InvalidInput(f"Cannot write {path}: it is read-only. Choose another name.")
    except OSError as error:
        raise _write_error(path, error) from error


def _is_standard_output(path: Path) -> bool:
    return path.as_posix() in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def _is_stream(path: Path) -> bool:
    # If the shell redirected a descriptor to a file, a rename would leave it on the old file.
    descriptor = path.as_posix().startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    return descriptor or (path.exists() and not path.is_file())


@contextmanager
def _renamed_over(path: Path) -> Iterator[Path]:
    real = Path(os.path.realpath(path))
    temporary = real.with_name(f".trigpoint-{secrets.token_hex(6)}{path.suffix}")
    temporary.touch(exist_ok=False)
    try:
        if real.exists():
            temporary.chmod(stat.S_IMODE(real.stat().st_mode))
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        temporary.replace(real)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _copied_into(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="trigpoint-") as folder:
        temporary = Path(folder, f"output{path.suffix}")
        yield temporary
        sys.stdout.flush()
        # Opening /dev/stdout again would truncate a file that the shell is appending to.
        sink = os.fdopen(os.dup(1), "wb") if _is_standard_output(path) else path.open("wb")
        with sink:
            copy_out(temporary, sink)


def _write_error(path: Path, error: OSError) -> Error:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return LimitExceeded(f"Cannot write {path}: the disk is full. Free some space.")
    return InvalidInput(f"Cannot write {path}: {error.strerror or error}.")
