"""One run at a time on a ledger. The system holds the lock, so it ends with a process that is killed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from contract_opt.errors import InputError


@contextmanager
def locked(ledger: Path) -> Iterator[None]:
    """Holds a lock on a file beside the ledger, since the ledger itself is replaced."""
    path = ledger.with_name(f".{ledger.name}.lock")
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"Cannot write {ledger}: {error.strerror}. Check the folder.") from None
    try:
        _take(descriptor)
        # A run that ended between the opening and the locking took its file away with it.
        if not os.path.samestat(os.fstat(descriptor), path.stat()):
            raise BlockingIOError
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError | PermissionError | FileNotFoundError):
            raise InputError(
                f"Another run is using the ledger {ledger}, so this one has paid nothing. Wait for it to end."
            ) from None
        raise InputError(f"Cannot lock {ledger}: {error.strerror}. Keep it on a local disk.") from None
    try:
        yield
    finally:
        _release(descriptor, path)


if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, path: Path) -> None:
        """Windows removes no file that is open, so another run's lock is safe."""
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, path: Path) -> None:
        """The file goes while it is still locked, so that it cannot be another run's."""
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
