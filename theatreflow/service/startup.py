"""Claims what a service must have to itself, its ports and its database, or says why it cannot."""

import contextlib
import errno
import fcntl
import socket
from collections.abc import Iterator
from pathlib import Path

from domain.errors import InputError
from state.db.database import parse_database_url
from state.db.store import DATABASE_FILE, Store
from theatreflow.service.settings import Settings

LOCK_FILE = "service.lock"


def claim_port(host: str, port: int, flag: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # asyncio turns off Nagle's algorithm, and its 40 ms stalls, only where the protocol is named.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            message = f"Port {port} is in use on {host}. Choose another with {flag}."
        else:
            message = f"Cannot listen on {host}, port {port}: {error.strerror}."
        raise InputError(message) from None
    return listener


def format_url(host: str, port: int, scheme: str = "http") -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


@contextlib.contextmanager
def claim_store(settings: Settings) -> Iterator[Store]:
    """Open the store. A SQLite file is locked first, so that none in use is ever migrated."""
    with contextlib.ExitStack() as stack:
        if settings.database:
            url = settings.database.get_secret_value()
            file = (
                Path(parse_database_url(url).database or "") if url.startswith("sqlite") else None
            )
            if file and file.parent.is_dir():
                lock_name = LOCK_FILE if file.name == DATABASE_FILE else f"{file.name}.lock"
                stack.enter_context(claim_folder(file.parent, lock_name))
            store = Store.open(url)
        else:
            stack.enter_context(claim_folder(settings.data))
            store = Store.in_folder(settings.data)
        stack.callback(store.close)
        yield store


@contextlib.contextmanager
def claim_folder(folder: Path, lock_name: str = LOCK_FILE) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / lock_name).open("w")
    except OSError as error:
        cause = "It is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot write in the data folder {folder}: {cause}. Choose another with --data."
        ) from None
    with lock:
        try:
            # The system lifts this lock when the process ends, so a crash leaves nothing stale.
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another service is using the data folder {folder}. "
                "Stop it, or choose another folder with --data."
            ) from None
        yield
