"""Train quantum generative models classically, sample them, and score them against classical models.

The names in `__all__` are the public API, and `__init__.pyi` lists them. Each is imported when it is first used, so
`import bornline` is instant.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
