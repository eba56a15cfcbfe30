"""Temporary folders that come back when a cleaner removes them."""

import os
from pathlib import Path


def restore_folder(folder: Path) -> None:
    """Its name is public by then, so one that another user has put in its place is refused."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.is_symlink() or folder.stat().st_uid != os.geteuid():
        raise PermissionError(f"The temporary folder {folder} is another user's. Restart bidlens.")
