"""The version, apart from the package root, so that any layer may import it."""

__version__ = "0.4.0"
