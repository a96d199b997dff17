"""What is minimised, under which limits. Each file here that defines an objective registers it."""

import importlib
import pkgutil

from dagdetect._objectives.base import OBJECTIVES, Objective, check_objective

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

globals().update({kind.__name__: kind for kind in OBJECTIVES.values()})

__all__ = ["OBJECTIVES", "Objective", "check_objective"]
