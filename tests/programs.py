"""For tests that start programs and processes."""

import importlib
import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

FOR_EVER = 300  # seconds
PATIENCE = 60  # seconds for what takes a moment on an idle machine
SLEEP = ["sleep", str(FOR_EVER)]

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a shell")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs to know the children of a thread")


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    return False


def comes_true(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(condition())


@contextmanager
def script(text, folder):
    """Runs in a process group of its own, as under a terminal."""
    text = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + textwrap.dedent(text)
    with subprocess.Popen([sys.executable, "-c", text], cwd=folder, start_new_session=True) as run:
        try:
            yield run
        finally:
            run.kill()


@contextmanager
def modules_in(folder):
    """Gives a function that writes a module and imports it. All are forgotten afterwards."""
    names = []

    def write(name, text, load=True):
        (folder / f"{name}.py").write_text(textwrap.dedent(text))
        names.append(name)
        importlib.invalidate_caches()
        return importlib.import_module(name) if load else None

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield write
    for name in names:
        sys.modules.pop(name, None)
