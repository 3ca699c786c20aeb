"""The World Health Organization's MPOWER measures, alone and as a package. Monitoring changes no rate."""

from math import prod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from microsim.model.evidence import Evidence, sourced
from microsim.model.policies.sources import MENDEZ, mendez
from microsim.model.policies.tax import Tax
from microsim.model.policy import Cells, Effects, Policy, Share

Increase = Annotated[float, Field(ge=1, le=100)]
_BEST_CASE_SHARE = {"best": 1.0, "sampled": 0.5, "worst": 0.0}


def _starting(multiplier: float) -> Any:
    return sourced(multiplier, "Multiplier of the starting rate", mendez(multiplier))


def _quitting(multiplier: float) -> Any:
    return sourced(multiplier, "Multiplier of the quitting rate", mendez(multiplier))


class SmokeFree(Policy):
    """Ban smoking at work and in public places: MPOWER's "protect"."""

    name = "smoke-free"

    initiation: Share = _starting(0.926)
    cessation: Increase = _quitting(1.11)

    def effects(self, cells: Cells) -> Effects:
        return Effects(initiation=self.initiation, cessation=self.cessation)


class HealthWarnings(Policy):
    """Run mass media campaigns and put warnings on packs: MPOWER's "warn"."""

    name = "health-warnings"

    initiation: Share = _starting(0.8)
    cessation: Increase = _quitting(1.23)

    def effects(self, cells: Cells) -> Effects:
        return Effects(initiation=self.initiation, cessation=self.cessation)


class AdvertisingBan(Policy):
    """Ban advertising, promotion and sponsorship: MPOWER's "enforce"."""

    name = "advertising-ban"

    initiation: Share = _starting(0.94)
    cessation: Increase = _quitting(1.03)

    def effects(self, cells: Cells) -> Effects:
        return Effects(initiation=self.initiation, cessation=self.cessation)


class CessationSupport(Policy):
    """Offer smokers help to quit: MPOWER's "offer". Its reach is `coverage`."""

    name = "cessation-support"

    uptake: Share = sourced(
        0.1,
        "Share of the smokers reached who use the help in a year",
        Evidence("published", "Méndez, Alshaqeety and Warner, Tobacco Control 2013, Methods"),
    )
    user_cessation: Increase = sourced(
        1.61,
        "Multiplier of the quitting rate of those who use it",
        mendez(1.61)._replace(source=f"{MENDEZ}: what its 1.061 implies at an uptake of 10%"),
    )

    def effects(self, cells: Cells) -> Effects:
        return Effects(cessation=1 + self.uptake * (self.user_cessation - 1))


class Mpower(Tax):
    """All the measures at once, with a tax. They may act on the same people, and so achieve less together."""

    name = "mpower"

    interaction: Literal["best", "sampled", "worst"] | float = sourced(
        "sampled",
        "`best`: effects multiply; `worst`: only the strongest acts; `sampled`: midway, and anywhere "
        "between in draws; or a number from 0 (worst) to 1 (best)",
        Evidence("published", "Méndez, Alshaqeety and Warner, Tobacco Control 2013, Methods"),
    )
    protect_initiation: Share = _starting(0.926)
    protect_cessation: Increase = _quitting(1.11)
    offer_cessation: Increase = _quitting(1.061)
    warn_initiation: Share = _starting(0.8)
    warn_cessation: Increase = _quitting(1.23)
    enforce_initiation: Share = _starting(0.94)
    enforce_cessation: Increase = _quitting(1.03)

    @field_validator("interaction", mode="before")
    @classmethod
    def _named_or_a_share(cls, given: Any) -> Any:
        if given in tuple(_BEST_CASE_SHARE) or (isinstance(given, int | float) and 0 <= given <= 1):
            return given
        raise ValueError(f"should be 'best', 'sampled', 'worst' or a number from 0 to 1, not {given!r}")

    def _limits(self, name: str) -> tuple[float, float]:
        return (0, 1) if name == "interaction" else super()._limits(name)

    def sampled(self, rng: np.random.Generator) -> Self:
        drawn = super().sampled(rng)
        return (
            drawn.model_copy(update={"interaction": rng.random()}) if self.interaction == "sampled" else drawn
        )

    def effects(self, cells: Cells) -> Effects:
        tax = super().effects(cells)
        best = _BEST_CASE_SHARE[self.interaction] if isinstance(self.interaction, str) else self.interaction
        fewer = (self.protect_initiation, self.warn_initiation, self.enforce_initiation)
        more = (self.protect_cessation, self.offer_cessation, self.warn_cessation, self.enforce_cessation)
        return tax._replace(
            initiation=best * prod(fewer) * tax.initiation
            + (1 - best) * np.minimum(min(fewer), tax.initiation),
            cessation=best * prod(more) * tax.cessation + (1 - best) * np.maximum(max(more), tax.cessation),
        )
