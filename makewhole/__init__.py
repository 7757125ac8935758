"""Settlement of uplift for the New York electricity market. The names in `__all__` are its Python interface."""

from makewhole.api import InputError, Result, settle

__all__ = ["InputError", "Result", "settle"]
