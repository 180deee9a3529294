"""Collision-free, distributed control for robot swarms.

The names in `__all__` are the public API; docs/reference/python.md shows them in use. `__init__.pyi` lists them. Each
loads on first use, so that the command line and the robot processes import only what they need.
The modules beside this one check a caller's arguments, and shape the results.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
