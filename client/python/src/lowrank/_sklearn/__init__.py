"""The parts that need scikit-learn, which are imported when they are first used."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ImportError("this needs scikit-learn; install the package as lowrank[sklearn]")
