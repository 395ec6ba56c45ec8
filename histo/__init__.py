"""Histology: c-Fos counts, somatic intensity, boutons and immunoblots.

The names listed in ``__init__.pyi`` are the public interface. Submodules are internal.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
