"""Import the libraries that only a few formats need."""

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from ppgml.errors import ReadError


@contextmanager
def library(name: str, format: str) -> Iterator[ModuleType]:
    """A library of the extra ``formats``, with its log silenced: our errors name the cause."""
    try:
        module = importlib.import_module(name)
    except ImportError:
        raise ReadError(
            f"it is {format} file, and reading it needs the package {name}. Install ppgml with "
            "its extra 'formats': pip install '.[formats]' in ppgml's folder"
        ) from None
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield module
    finally:
        logger.setLevel(level)
