"""Archive and reduction system for the SPOSH double-station meteor cameras."""

import os
from typing import TYPE_CHECKING, Any

from sposhcat.errors import SposhcatError
from sposhcat.version import __version__

if TYPE_CHECKING:
    from sposhcat.api import Catalogue
    from sposhcat.api.orbits import d_drummond, d_jopek, d_sh, d_valsecchi, orbit_from_radiant

__all__ = [
    "Catalogue",
    "SposhcatError",
    "__version__",
    "d_drummond",
    "d_jopek",
    "d_sh",
    "d_valsecchi",
    "orbit_from_radiant",
]

# Python started inside a checkout finds this folder first, and there schema/, ingest/ and reduce/ lie beside it.
_checkout = os.path.dirname(__path__[0])
if not os.path.isdir(os.path.join(__path__[0], "reduce")) and os.path.isdir(os.path.join(_checkout, "reduce")):
    __path__.append(_checkout)


def __getattr__(name: str) -> Any:
    """Load the database engine only when it is asked for, so that `--help` and workers start quickly."""
    if name == "Catalogue":
        from sposhcat.api import Catalogue

        return Catalogue
    if name in __all__:
        from sposhcat.api import orbits

        return getattr(orbits, name)
    raise AttributeError(f"module 'sposhcat' has no attribute {name!r}")
