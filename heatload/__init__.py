"""The heat load on a tile's face, from the thermocouples buried in it.

The names in `__init__.pyi` are the public API. Each is imported when it is first used.
"""

import lazy_loader

from heatload.shadowing import require_packages_for, warn_if_shadowed

_import_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__:
        require_packages_for(name)
    return globals().setdefault(name, _import_export(name))


warn_if_shadowed()
