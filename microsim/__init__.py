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
    from microsim.model.policies import (
        AdvertisingBan,
        CessationSupport,
        DoseReduction,
        Elasticities,
        HealthWarnings,
        MinimumAge,
        Mpower,
        Rates,
        Screening,
        SmokeFree,
        SmokeFreeGeneration,
        Tax,
    )
    from microsim.model.policy import Effects, Policy
    from microsim.model.risk import Risk
    from microsim.model.study import Scenario, Study
    from microsim.model.targeting import Target
    from microsim.outcomes.allocation import best_allocation
    from microsim.report.results import Results
    from microsim.report.subgroup_figures import Subgroups

__all__ = [
    "AdvertisingBan",
    "CessationSupport",
    "DoseReduction",
    "Effects",
    "Elasticities",
    "HealthWarnings",
    "InputError",
    "MinimumAge",
    "Mpower",
    "Person",
    "Place",
    "Policy",
    "Rates",
    "Results",
    "Risk",
    "Scenario",
    "Screening",
    "SmokeFree",
    "SmokeFreeGeneration",
    "SmokingModel",
    "Study",
    "Subgroups",
    "Target",
    "Tax",
    "best_allocation",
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
    "outcomes.allocation",
    "report.subgroup_figures",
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
