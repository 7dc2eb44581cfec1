"""A disk that takes no more, without privileges: the kernel's limit on the size of a process's files."""

import resource
import shutil
from contextlib import contextmanager, suppress


def fill(pid=0):
    """Every write to a file fails from now on. Python ignores the signal that comes with it."""
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))


def free(pid=0):
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))


@contextmanager
def full():
    fill()
    try:
        yield
    finally:
        free()


def really_fill(path):
    """For a small file system of the caller's own."""
    assert shutil.disk_usage(path.parent).total <= 2**26, f"{path.parent} is too large to be filled"
    with suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(1024))
