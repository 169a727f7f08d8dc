"""The shared core of both markets.

Price modelling is in `modelling`. Input is in `reading` and `cases`, and output in `output` and `commands`.

The public names are listed in ``__init__.pyi`` and load on first use, so that the commands start at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
