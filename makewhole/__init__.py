"""Settlement of uplift for the New York electricity market. The names in `__all__` are its Python interface."""

from makewhole.api import InputError, Result, settle

__all__ = ["InputError", "Result", "settle"]

InputError.__module__ = Result.__module__ = __name__  # so that a traceback or a pickle gives the public name
