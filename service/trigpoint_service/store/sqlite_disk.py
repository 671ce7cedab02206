"""The disk under a SQLite file. On a full one, SQLite cannot even delete."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

# Shares have too many types to list, such as each of FUSE's, so any other counts as one.
_LOCAL_TYPES = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "jfs", "reiserfs"),
    *("tmpfs", "ramfs", "rootfs", "overlay", "aufs", "ecryptfs", "fuse.fuse-overlayfs"),
    *("apfs", "hfs", "ufs", "ntfs3", "exfat", "vfat"),
}
_RESERVE_BYTES = 2**20
# Left free for the log of a transaction that deletes.
KEPT_FREE = 2**22


def is_local(path: Path) -> bool:
    """Whether only this machine's kernel can write to the file. Without a list of mounts, yes."""
    kinds = {}
    with suppress(OSError):
        kinds = {Path(each.mountpoint): each.fstype for each in psutil.disk_partitions(all=True)}
    kind = next((kinds[each] for each in (path, *path.parents) if each in kinds), None)
    return kind is None or kind in _LOCAL_TYPES


def free_bytes(path: Path) -> int:
    return shutil.disk_usage(path.parent).free


class Reserve:
    """A file that holds some room, in case another program fills the disk."""

    def __init__(self, database: Path) -> None:
        self._file = database.with_name(f"{database.name}.reserve")

    def make(self) -> None:
        with suppress(OSError):
            if not self._file.exists() and free_bytes(self._file) > KEPT_FREE + _RESERVE_BYTES:
                self._file.write_bytes(os.urandom(_RESERVE_BYTES))  # which no disk can compress

    def use(self) -> None:
        self._file.unlink(missing_ok=True)
