"""Loading the compiled kernels, which happens once and only when a case needs them."""

import functools
import importlib
import logging
import threading
from typing import Any

from qpn.garbage import collector_paused
from qpn.locks import lock

# These import every kernel.
KERNEL_MODULES = (
    "qpn.inference.anytime",
    "qpn.inference.search.leaders",
)
_lock = threading.Lock()


def load_kernels() -> None:
    """Compile every kernel, or read them from numba's cache. Says so if it has to compile."""
    with _lock, collector_paused():
        _load()


@functools.cache
def _load() -> None:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                logging.getLogger("qpn").warning("qpn is compiling its inner loops. This happens once.")

        def on_end(self, _: Any) -> None:
            pass

    # Processes take turns, so that one compiles and the others read its cache.
    with open(__file__, "rb") as turn, event.install_listener("numba:compile", Announcer()):
        lock(turn)
        for module in KERNEL_MODULES:
            importlib.import_module(module)
