"""Running pieces on a Dask cluster. Each carries all that it needs, so workers read none of your files."""

import logging
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import nullcontext
from dataclasses import replace
from pickle import PicklingError
from typing import Any

from microsim.engine.identity import code_version
from microsim.engine.parcels import Job, Parcel
from microsim.engine.runner import in_order
from microsim.inputs.errors import InputError

CONNECT_SECONDS = 10


def on_cluster(jobs: Iterable[Job], scheduler: Any) -> Generator[Parcel]:
    """`scheduler` is an address, or a `distributed.Client`, which stays open."""
    try:
        import distributed
    except ImportError:
        raise InputError('scheduler: Dask is not installed; pip install "smoking-microsim[dask]"') from None

    def work(version: str, packed: bytes) -> Any:
        # Nested, so that it travels by value and can speak for a worker that lacks the package.
        import pickle

        try:
            from microsim.engine import identity, parcels
        except ImportError as error:
            return f"cannot import smoking-microsim ({error})"
        if identity.code_version() != version:
            return f"has smoking-microsim {identity.code_version()}, but this is {version}"
        try:
            job = pickle.loads(packed)
        except (ImportError, AttributeError) as error:
            return f"cannot import a policy or risk model of yours ({error})"
        return parcels.do_job(job)

    with _connected(distributed.Client, scheduler) as client:
        packed = (_packed(job) for job in jobs)
        futures = (client.submit(work, code_version(), job, pure=False) for job in packed)
        try:
            if not client.nthreads():
                logging.getLogger("microsim").warning("Waiting for a worker to join the Dask scheduler.")
            for parcel in in_order(futures, lambda: 3 * max(sum(client.nthreads().values()), 1)):
                if isinstance(parcel, str):
                    raise InputError(f"scheduler: a worker {parcel}; give every worker the same installation")
                yield parcel
        except distributed.KilledWorker:
            raise InputError("scheduler: several workers died on one piece; give them more memory") from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or client.status != "running":
                raise InputError(f"scheduler: lost the cluster during the run ({error})") from None
            raise


def _connected(client_type: type, scheduler: Any) -> Any:
    if isinstance(scheduler, client_type):
        return nullcontext(scheduler)
    if not isinstance(scheduler, str) or ":" not in scheduler:
        raise InputError(
            f"scheduler: should be an address like tcp://HOST:8786 or a Client, not {scheduler!r}"
        )
    try:
        return client_type(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"scheduler: no Dask scheduler answered at {scheduler} in {CONNECT_SECONDS} s"
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(f"scheduler: cannot use the address {scheduler!r} ({error})") from None


def _packed(job: Job) -> bytes:
    """The piece's own draw is already in its parameters."""
    import cloudpickle

    study = job.piece.study
    study = study.model_copy(update={"place": replace(study.place, draws=())})
    try:
        return cloudpickle.dumps(job._replace(piece=replace(job.piece, study=study)))
    except (TypeError, PicklingError) as error:
        raise InputError(f"scheduler: cannot send a policy or risk model of yours ({error})") from None
