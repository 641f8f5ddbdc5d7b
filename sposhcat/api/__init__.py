"""The Python API. `Catalogue` is its one public class, and only delegates; the modules beside it join the steps."""

from sposhcat.api.catalogue import Catalogue

__all__ = ["Catalogue"]
