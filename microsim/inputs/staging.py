"""Writing a folder of results so that a failure leaves the earlier ones whole."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

from microsim.inputs.errors import InputError


def refuse_file(folder: Path) -> None:
    """Long jobs call this first, so that a wrong path does not cost them their work."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but results need a folder")


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose entries move into `folder` only if the block succeeds.

    They replace their namesakes, and `outdated` entries go too. All else in `folder` stays.
    """
    refuse_file(folder)
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(mkdtemp(prefix=".writing-", dir=folder))
    new, old = scratch / "new", scratch / "old"
    moves: list[tuple[Path, Path]] = []
    try:
        new.mkdir()
        old.mkdir()
        yield new
        names = sorted(entry.name for entry in new.iterdir())
        leaving = [(folder / name, old / name) for name in {*names, *outdated} if (folder / name).exists()]
        moves = leaving + [(new / name, folder / name) for name in names]
        for source, target in moves:
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.rename(source)
        shutil.rmtree(scratch)
        raise
    shutil.rmtree(scratch)
