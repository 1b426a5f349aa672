"""The `ksubjax` command. Nothing slow is imported until Ctrl-C has been taken care of."""

import contextlib
import gc
import os
import signal
import sys


def main(arguments: list[str] | None = None) -> None:
    """Runs the command, and exits. Without `arguments`, it takes the process as its own."""
    if arguments is None:
        _own_the_process()
    from ksubjax.cli.application import run

    try:
        run(arguments)
    finally:
        if arguments is None:
            gc.freeze()  # Or Python would search all of JAX for cycles on its way out.


def _own_the_process() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    # Importing and tracing make a million objects that stay, and that collections only slow down.
    gc.set_threshold(100_000)
    if not any(word.startswith("--scheduler") for word in sys.argv):
        # Where Dask is installed, xarray spends half a second on importing it, to no purpose here.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _stop(*_: object) -> None:
    """Ends the process at once, which every file that it writes is made to survive.

    A KeyboardInterrupt inside an import or a compiler's callback would come out as a traceback,
    or be swallowed.
    """
    with contextlib.suppress(OSError, RuntimeError):
        sys.stdout.flush()
    os._exit(128 + signal.SIGINT)
