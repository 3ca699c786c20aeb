"""Running pieces on threads, and handing back their outcomes in order."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from microsim.engine.pieces import Outcome, Piece, run_piece


def run_pieces(pieces: Iterable[Piece], workers: int | None = None) -> Iterator[tuple[Piece, Outcome]]:
    """Only a few pieces are under way or waiting at a time, which bounds memory."""
    workers = workers or os.cpu_count() or 1
    under_way: deque[tuple[Piece, Future[Outcome]]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for piece in pieces:
            under_way.append((piece, pool.submit(run_piece, piece)))
            if len(under_way) > 2 * workers:
                first, future = under_way.popleft()
                yield first, future.result()
        while under_way:
            first, future = under_way.popleft()
            yield first, future.result()
    finally:
        pool.shutdown(cancel_futures=True)
