"""Whom a policy selects."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from microsim.inputs.demography import MAX_AGE
from microsim.model.settings import Settings

_ONE_OR_MORE = BeforeValidator(lambda given: (given,) if isinstance(given, str) else given)
Age = Annotated[int, Field(ge=0, le=MAX_AGE)]
BirthYear = Annotated[int, Field(ge=1850, le=2100)]


class Target(Settings):
    """Everyone who meets all the given conditions at the start of a year. Ranges include both ends."""

    sex: Annotated[tuple[Literal["male", "female"], ...], _ONE_OR_MORE] | None = Field(
        default=None, min_length=1, description="`male` or `female`"
    )
    group: Annotated[tuple[str, ...], _ONE_OR_MORE] | None = Field(
        default=None, min_length=1, description="One of the place's groups, or a list"
    )
    age: tuple[Age, Age] | None = Field(default=None, description="Youngest and oldest age")
    birth_year: tuple[BirthYear, BirthYear] | None = Field(default=None, description="First and last cohort")
    status: Annotated[tuple[Literal["never", "current", "former"], ...], _ONE_OR_MORE] | None = Field(
        default=None, min_length=1, description="`never`, `current` or `former`, or a list"
    )
    min_cigarettes_per_day: NonNegativeFloat | None = Field(
        default=None, description="Usual dose before any policy; for former smokers, their last"
    )
    max_cigarettes_per_day: NonNegativeFloat | None = Field(default=None, description="Never-smokers have 0")
    min_pack_years: NonNegativeFloat | None = Field(default=None, description="Cigarettes a day / 20 × years")
    max_pack_years: NonNegativeFloat | None = Field(default=None, description="Never-smokers have 0")
    min_years_quit: NonNegativeFloat | None = Field(default=None, description="Years since the last quit")
    max_years_quit: NonNegativeFloat | None = Field(default=None, description="0 unless a former smoker")

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for name in ("age", "birth_year", "cigarettes_per_day", "pack_years", "years_quit"):
            lowest, highest = self.span(name)
            if lowest > highest:
                raise ValueError(f"{name} runs from {lowest:g} down to {highest:g}, which selects nobody")
        return self

    def span(self, name: str) -> tuple[float, float]:
        ends: Any = getattr(self, name, None) or [
            getattr(self, f"{end}_{name}", None) for end in ("min", "max")
        ]
        return (-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1])

    def selects_cells(self, sex: str, group: str, birth_year: np.ndarray, age: np.ndarray) -> np.ndarray:
        """The conditions that need no smoking history."""
        (youngest, oldest), (first, last) = self.span("age"), self.span("birth_year")
        in_stratum = sex in (self.sex or (sex,)) and group in (self.group or (group,))
        return in_stratum & (youngest <= age) & (age <= oldest) & (first <= birth_year) & (birth_year <= last)
