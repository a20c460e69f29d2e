"""Bounds on the distribution of a function of inputs whose dependence is unknown or partly known.

Only the names in `__all__` are public. The submodules may change in any release. The names
are listed in __init__.pyi and imported on first use, so that the command line starts at once.
"""

import lazy_loader as _lazy_loader

_public_name, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib import metadata

        return metadata.version("denv-bounds")
    return _public_name(name)
