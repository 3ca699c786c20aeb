"""Finished work kept on disk, from which a killed run goes on.

Work is saved as it is gathered: the totals of each finished sex and group, and the running tallies of
the one under way. So the folder stays small, and the sums are added in the order of an unbroken run.
"""

import json
import shutil
import tempfile
import time
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
import polars as pl
from filelock import FileLock, Timeout

from microsim.inputs.errors import InputError

FORMAT = 1
SAVE_SECONDS = 5.0  # a shorter run writes nothing
_PREFIX, _LOCK, _UNDER_WAY = "microsim-work-", "lock", "under-way.npz"


class Entry(NamedTuple):
    """What the pieces `first` to `end` − 1, of one sex and group, came to."""

    first: int
    end: int
    arrays: dict[str, np.ndarray]
    years_lived: int
    people: list[str]
    detail: pl.DataFrame | None = None


class Journal:
    """A folder for one run, locked while this object lives. It also holds the files of people."""

    def __init__(self, parent: Path | None, name: str, digest: Callable[[], str]) -> None:
        """With no `parent` the folder is temporary, and nothing is saved for resuming."""
        self._saving, self._digest = parent is not None, cache(digest)
        self._waiting: list[Entry] = []
        self._saved_at = time.monotonic()
        if parent is None:
            clear_abandoned(Path(tempfile.gettempdir()), older_than=60)
            self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        else:
            self.folder = parent.resolve() / (_PREFIX + name)
            self.folder.mkdir(parents=True, exist_ok=True)
        self._checksum = cache(partial(_checksum, self.folder))
        lock = FileLock(self.folder / _LOCK, timeout=0, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{parent}: in use by another run of this study, or by its results") from None
        self.close = weakref.finalize(self, _close, lock, None if self._saving else self.folder)

    def finished(self) -> Iterator[Entry]:
        """The saved sexes and groups from the first piece on, as far as they are whole and of this work."""
        first = 0
        while entry := self._read(f"{first}.npz"):
            yield entry
            first = entry.end

    def under_way(self, first: int) -> Entry | None:
        entry = self._read(_UNDER_WAY)
        return entry if entry and entry.first == first else None

    def note(self, entry: Entry, finished: bool) -> None:
        if not self._saving:
            return
        self._waiting += [entry] if finished else []
        if time.monotonic() - self._saved_at < SAVE_SECONDS:
            return
        for waiting in self._waiting:
            self._write(f"{waiting.first}.npz", waiting)
        if not finished:
            self._write(_UNDER_WAY, entry)
        self._waiting, self._saved_at = [], time.monotonic()

    def _write(self, name: str, entry: Entry) -> None:
        detail = BytesIO()
        if entry.detail is not None:
            entry.detail.write_parquet(detail)
        checks = {file: self._checksum(file) for file in entry.people}
        head = json.dumps([FORMAT, self._digest(), entry.first, entry.end, entry.years_lived, checks])
        contents = {"head": np.array(head), "detail": np.frombuffer(detail.getvalue(), np.uint8)}
        contents |= {f"array {key}": array for key, array in entry.arrays.items()}
        np.savez(self.folder / "writing.npz", **contents)  # type: ignore[arg-type]
        (self.folder / "writing.npz").replace(self.folder / name)

    def _read(self, name: str) -> Entry | None:
        """None if the file is absent, damaged or from other work: its pieces then run again."""
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
            with np.load(BytesIO((self.folder / name).read_bytes())) as saved:
                head, detail = json.loads(saved["head"].item()), saved["detail"].tobytes()
                arrays = {key[6:]: saved[key] for key in saved if key.startswith("array ")}
            if head[:2] == [FORMAT, self._digest()]:
                first, end, years_lived, checks = head[2:]
                if all(_checksum(self.folder, file) == check for file, check in checks.items()):
                    table = pl.read_parquet(detail) if detail else None
                    return Entry(first, end, arrays, years_lived, list(checks), table)
        return None


def _checksum(folder: Path, name: str) -> int:
    return zlib.crc32((folder / name).read_bytes())


def _close(lock: FileLock, temporary: Path | None) -> None:
    lock.release()
    if temporary:
        shutil.rmtree(temporary, ignore_errors=True)


def clear_abandoned(parent: Path, older_than: float = 0) -> None:
    """Remove the journals in `parent` that no living run holds. A very new one may not be locked yet."""
    for folder in parent.glob(_PREFIX + "*"):
        with suppress(OSError):  # in use, or another user's
            if not folder.is_symlink() and (
                not older_than or time.time() - folder.stat().st_mtime > older_than
            ):
                with FileLock(folder / _LOCK, timeout=0):
                    pass
                shutil.rmtree(folder)
