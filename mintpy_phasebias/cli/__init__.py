"""The phasebias program: flags and the demo. May import any other folder."""

from __future__ import annotations

import _thread
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ..engine.cluster import one_cluster
from ..errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    if argv[:1] == ["app"]:
        return app_main(argv[1:])
    from .parser import build_parser, execute

    arguments = build_parser().parse_args(argv)
    level = logging.DEBUG if "verbose" in arguments else logging.INFO
    return _guarded(
        lambda: execute(arguments),
        level=logging.ERROR if arguments.command == "check" else level,
        resumes=arguments.command not in ("check", "order", "load-licsar", "region", "export"),
    )


def app_main(argv: Sequence[str] | None = None) -> int:
    """phasebiasApp.py, and phasebias app."""
    from .app import execute

    return _guarded(lambda: execute(list(sys.argv[1:] if argv is None else argv)))


def _guarded(command: Callable[[], None], level: int = logging.INFO, resumes: bool = True) -> int:
    with _logging_to_terminal(level), _interrupts_kept():
        try:
            with one_cluster():
                command()
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except OSError as error:
            print(
                f"error: {error}. Check the path, its permissions and the free space.",
                file=sys.stderr,
            )
            return 2
        except MemoryError:
            print(
                "error: Out of memory. Lower --ram (mintpy.compute.maxMemory in the app).",
                file=sys.stderr,
            )
            return 2
        except KeyboardInterrupt:
            advice = " The same command continues from the finished blocks." if resumes else ""
            print(f"Interrupted.{advice}", file=sys.stderr)
            return 130
    return 0


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a finalizer, of which h5py runs many; repeat it."""
    before = sys.unraisablehook

    def repeat(dropped: sys.UnraisableHookArgs) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            before(dropped)

    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = before


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        print(
            f"warning: {record.getMessage()}" if warning else record.getMessage(),
            file=sys.stderr if warning else sys.stdout,
            flush=True,
        )


@contextmanager
def _logging_to_terminal(level: int) -> Iterator[None]:
    logger, handler = logging.getLogger(__name__.partition(".")[0]), _Terminal()
    before = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(level)
    logger.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]
