"""Loading the compiled kernels, which happens once and only when a case needs them."""

import contextlib
import functools
import importlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from qpn.garbage import collector_paused
from qpn.inference.budget import cores
from qpn.locks import lock

# Importing these compiles every kernel of the search, and of the sweep.
SEARCH, SWEEP = "qpn.inference.search.leaders", "qpn.inference.sweep.method"
_lock = threading.Lock()


def load_kernels() -> None:
    """Compile every kernel, or read them from numba's cache. Says so if it has to compile."""
    with _lock, collector_paused():
        _load()


@functools.cache
def _load() -> None:
    # Processes take turns, so that one compiles and the others read its cache.
    with open(__file__, "rb") as turn:
        lock(turn)
        with contextlib.ExitStack() as helper:
            said = _import(SEARCH, lambda: helper.enter_context(_announced_with_help()))
        _import(SWEEP, (lambda: None) if said else _announce)


def _import(module: str, on_compiling: Callable[[], object]) -> bool:
    """Import a module. If that has to compile, call `on_compiling` first, and return True."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        compiled = False

        def on_start(self, _: Any) -> None:
            if not self.compiled:
                self.compiled = True
                on_compiling()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", listener := Listener()):
        importlib.import_module(module)
    return listener.compiled


def _announce() -> None:
    logging.getLogger("qpn").warning("qpn is compiling its inner loops. This happens once.")


@contextlib.contextmanager
def _announced_with_help() -> Iterator[None]:
    """Meanwhile, a second process puts the sweep in the cache if there is a core to spare. It may fail harmlessly."""
    _announce()
    helper, quiet = None, subprocess.DEVNULL
    if cores() > 1 and Path(sys.executable or "").name.lower().startswith("python"):
        command, paths = [sys.executable, "-P", "-c", f"import {SWEEP}"], {"PYTHONPATH": os.pathsep.join(sys.path)}
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=os.environ | paths)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()
