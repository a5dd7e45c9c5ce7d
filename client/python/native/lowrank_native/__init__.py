"""The compiled parts of the package `lowrank`, which is their only public interface.

This imports little, since the wheel's commands start here.
"""

import os
import signal
import sys

PROGRAMS = os.path.join(os.path.dirname(__file__), "bin")


def run_program() -> None:
    """Becomes the program whose name this command has."""
    name = os.path.basename(sys.argv[0])
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(os.path.join(PROGRAMS, name), [name, *sys.argv[1:]])
