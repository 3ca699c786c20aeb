"""A rise in the price of cigarettes."""

from math import log2

from pydantic import Field

from microsim.model.policy import Cells, Effects, Policy


class Tax(Policy):
    """A sustained real price rise, with the elasticities of Mendez, Alshaqeety and Warner 2013, Table 2."""

    name = "tax"

    price_increase: float = Field(default=1, ge=0, le=10, description="1 doubles the price")
    initiation_elasticity: float = Field(default=-0.7, gt=-1, le=0)
    prevalence_elasticity: float = Field(default=-0.2, gt=-1, le=0)

    def effects(self, cells: Cells) -> Effects:
        def left(elasticity: float) -> float:
            return (1 + self.price_increase) ** log2(1 + elasticity)

        still_smoking = left(self.prevalence_elasticity)
        return Effects(
            initiation=left(self.initiation_elasticity), relapse=still_smoking, quit=1 - still_smoking
        )
