"""Screening for lung cancer with low-dose CT."""

from typing import Literal, Self

from pydantic import model_validator

from microsim.model.evidence import Evidence, sourced
from microsim.model.policies.sources import NLST, USPSTF
from microsim.model.policy import Cells, Effects, Policy, Share
from microsim.model.targeting import Target

ELIGIBLE = {
    "nlst": Target(age=(55, 74), min_pack_years=30, max_years_quit=15),
    "uspstf-2021": Target(age=(50, 80), min_pack_years=20, max_years_quit=15),
    "target": Target(),
}


class Screening(Policy):
    """Screen the eligible every year. The share of them who attend is `coverage`."""

    name = "screening"

    eligibility: Literal["nlst", "uspstf-2021", "target"] = sourced(
        "uspstf-2021",
        "`nlst` (55-74, 30 pack-years) or `uspstf-2021` (50-80, 20 pack-years), both within 15 years of "
        "quitting and narrowed by `target`; or `target` alone",
        Evidence("published", USPSTF),
    )
    mortality_reduction: Share = sourced(
        0.2,
        "Share of the screened's fatal cases that are cured instead",
        Evidence("published", NLST, (0.068, 0.267), "published"),
    )

    @model_validator(mode="after")
    def _someone_is_eligible(self) -> Self:
        if self.target.overlap(ELIGIBLE[self.eligibility]) is None:
            raise ValueError(f"nobody in the target is eligible under {self.eligibility!r}")
        return self

    @property
    def selection(self) -> Target:
        both = self.target.overlap(ELIGIBLE[self.eligibility])
        assert both is not None
        return both

    def effects(self, cells: Cells) -> Effects:
        return Effects(lung_cancer_death=1 - self.mortality_reduction)
