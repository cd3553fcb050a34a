"""The optional packages, imported when they are first needed."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say how to install it."""
    package = module.partition(".")[0]
    try:
        import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        message = f"this needs {package}: pip install {package}, or tieline's extra [{extra}]"
        raise ModuleNotFoundError(message, name=package) from None
    return import_module(module)
