"""Importing this module loads Qiskit on a thread that lasts as long as the process.

Qiskit's memory allocator, mimalloc, takes the thread that loads it for the main one. Once that thread has ended, the
next new thread that uses Qiskit may crash the process. Each request to a service has a short thread of its own.
"""

import importlib
import sys
import threading


def _load_and_stay(tried: threading.Event) -> None:
    try:
        importlib.import_module("qiskit")
    except ImportError:
        return  # the caller's own import will report it
    finally:
        tried.set()
    threading.Event().wait()


if "qiskit" not in sys.modules and threading.current_thread() is not threading.main_thread():
    _tried = threading.Event()
    threading.Thread(target=_load_and_stay, args=[_tried], name="qiskit", daemon=True).start()
    _tried.wait()
