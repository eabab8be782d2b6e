"""Split orders among suppliers at the proved lowest cost.

The public interface is the names in `__all__` here, in `procure_ray.negotiation` and in
`procure_ray.client`. Every other module is private and may change in any release.
"""

from importlib.metadata import version

import lazy_loader

__version__ = version("procure-ray")

# The names are those of __init__.pyi. Each loads on first use, so that reading a file or serving
# the API never pays for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
