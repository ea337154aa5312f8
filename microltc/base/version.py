"""The package's version, which every result records, and the moment at which this process began to load it."""

import time

__version__ = "0.2.0"

LOADED_AT = time.time()  # `microltc/__init__.py` imports this module before any other
