"""Arrays in, draws out. An engine registers itself when its module is imported, so each is listed here.

The list is in the order in which menus and messages offer the methods. The modules load without numba and SciPy: an
engine imports its numerical code when it is asked to prepare a problem.
"""

from importlib import import_module

from .base import Engine, Imputer, NewRows, engine_for, methods, read_method, register_engine

for _module in (
    "normal.emb",
    "panel.engine",
    "waves.engine",
    "chained.engine",
    "normal.ip",
    "normal.emis",
    "normal.ems",
    "auto.engines",
):
    import_module(f".{_module}", __name__)

__all__ = ["Engine", "Imputer", "NewRows", "engine_for", "methods", "read_method", "register_engine"]
