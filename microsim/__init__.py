"""Microsimulation of smoking, tobacco policy and lung cancer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from microsim.api import run
    from microsim.engine.mesa_model import SmokingModel
    from microsim.engine.person import Person
    from microsim.inputs.errors import InputError
    from microsim.model.place import Place
    from microsim.model.place_folder import load_place
    from microsim.model.policies import Rates, Tax
    from microsim.model.policy import Effects, Policy
    from microsim.model.risk import Risk
    from microsim.model.study import Scenario, Study
    from microsim.model.targeting import Target
    from microsim.report.results import Results

__all__ = [
    "Effects",
    "InputError",
    "Person",
    "Place",
    "Policy",
    "Rates",
    "Results",
    "Risk",
    "Scenario",
    "SmokingModel",
    "Study",
    "Target",
    "Tax",
    "load_place",
    "run",
]

# Loaded on first use, so that `microsim --help` need not wait for numba and mesa. Lightest first.
_MODULES = (
    "inputs.errors",
    "model.policies",
    "model.policy",
    "model.risk",
    "model.place_folder",
    "model.study",
    "api",
    "engine.mesa_model",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"microsim.{module}"), name, None):
                return found
    raise AttributeError(f"module 'microsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
