"""Choose which loans go into a collateralised loan obligation.

The stub beside this file lists the public names. Each is imported on first use, so that
``clolib --help`` need not wait for SciPy.
"""

from contextlib import suppress
from importlib import metadata

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
with suppress(metadata.PackageNotFoundError):  # a bare copy of the source has no version
    __version__ = metadata.version("clolib")
    __all__.append("__version__")
