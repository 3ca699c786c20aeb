"""The built-in policies."""

from microsim.model.policies.rates import Rates
from microsim.model.policies.tax import Tax

__all__ = ["Rates", "Tax"]
