"""Capacity and mileage offers for CAISO's regulation market.

The public names are listed in ``__init__.pyi`` and load on first use, so that the commands start at once.

Equations are cited by number from two papers by Sadeghi-Mobarakeh and Mohsenian-Rad. The *journal paper*, meant
where none is named, is "Optimal Bidding in Performance-based Regulation Markets: An MPEC Analysis with System
Dynamics". The *2016 paper* is "Strategic Selection of Capacity and Mileage Bids in California ISO Performance-based
Regulation Market".
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
