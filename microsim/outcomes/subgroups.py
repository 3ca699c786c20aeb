"""The subgroup study: sort the people alive in one year, and follow them under each scenario.

They are sorted before any policy acts, so that no subgroup is defined by what happened to it.
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microsim.engine.tallies import BATCHES
from microsim.inputs.demography import MAX_AGE, SEXES
from microsim.inputs.errors import InputError
from microsim.model.rules import STATUSES
from microsim.model.study import BASELINE, Study
from microsim.outcomes.bands import By, Edges, band_labels, splits
from microsim.outcomes.estimates import inverted, ratio, replicates, summarise
from microsim.outcomes.follow_up import follow
from microsim.outcomes.one_life import life_frame

SUBGROUP_METRICS = {
    "people": "People at the start",
    "deaths": "Those of them dead by the end of the last year",
    "lung_cancer_deaths": "Those dead of lung cancer",
    "lung_cancer_death_risk": "The same as a share of the people",
    "share_of_lung_cancer_deaths": "The subgroup's share of everyone's lung cancer deaths",
    "life_years": "Years lived until then",
}
SUBGROUP_EFFECTS = (
    "life_years_gained",
    "deaths_averted",
    "lung_cancer_deaths_averted",
    "people_reached",
    "life_years_per_person_reached",
    "number_needed_to_reach",
)
_NEVER = "never smoked"


class SubgroupTables:
    """Tables of the people alive at the start of `year`, by default the year of the first policy."""

    def __init__(
        self,
        study: Study | str | Path,
        year: int | None = None,
        *,
        workers: int | None = None,
        **settings: Any,
    ) -> None:
        self.study = (
            study.changed(**settings) if isinstance(study, Study) else Study.from_file(study, **settings)
        )
        first, last = self.study.years
        starts = [policy.start for policies in self.study.policies.values() for policy in policies]
        latest = min(starts, default=last)
        self.year = min(starts, default=first) if year is None else year
        if self.year not in range(first, latest + 1):
            reason = "the first policy's start" if starts else "the last year"
            raise InputError(f"year: {year!r} is not between the first year, {first}, and {reason}, {latest}")
        self._workers = workers
        self._scenarios = list(self.study.policies)

    @cached_property
    def _people(self) -> pl.DataFrame:
        return follow(self.study, self.year, workers=self._workers)

    def table(self, by: By) -> pl.DataFrame:
        """Outcomes and effects up to the study's last year, by scenario and subgroup."""
        died, last_year = "died_{}".format, "last_year_{}".format
        measures = [
            measure.cast(pl.Float64)
            for n in range(len(self._scenarios))
            for measure in (
                pl.lit(1),
                pl.col(died(n)),
                pl.col(f"lung_cancer_death_{n}"),
                pl.col(last_year(n)) + 1 - self.year - pl.col(died(n)) / 2,
                pl.col(f"reached_{n}"),
            )
        ]
        labels, sums = self._sums(self._people, splits(by), measures)
        people, deaths, lung, years, reached = np.moveaxis(
            sums.reshape(*sums.shape[:2], -1, 5), (3, 2), (0, 2)
        )
        shares = ratio(lung, people), ratio(lung, lung.sum(axis=2, keepdims=True))
        outcomes = dict(zip(SUBGROUP_METRICS, (people, deaths, lung, *shares, years), strict=True))
        gained, averted = years - years[:, :1], lung[:, :1] - lung
        gains = (
            gained,
            deaths[:, :1] - deaths,
            averted,
            reached,
            ratio(gained, reached),
            ratio(averted, reached),
        )
        table = self._labelled(outcomes | dict(zip(SUBGROUP_EFFECTS, gains, strict=True)), labels)
        effect_of_nothing = (pl.col("scenario") == BASELINE) & pl.col("metric").is_in(SUBGROUP_EFFECTS)
        return inverted(table.filter(~effect_of_nothing), "number_needed_to_reach")

    def lifetime_risk(self, by: By, age: int = 50) -> pl.DataFrame:
        """The chance of having died of lung cancer by the end of each later age, for those who turn `age`.

        The cohort is followed to age 100 or the end of the place's data, whatever the study's last year.
        """
        if age not in range(1, MAX_AGE):
            raise InputError(f"age: should be a whole number from 1 to {MAX_AGE - 1}, not {age!r}")
        if "age" in (split := splits(by)):
            raise InputError(f"by: everyone here is aged {age}; call again with another age instead")
        years = range(self.year, min(self.year + MAX_AGE - age, self.study.place.demography.years[1]) + 1)
        study = self.study.model_copy(update={"years": (self.study.years[0], years[-1])})
        dead_by = [
            pl.col(f"lung_cancer_death_{n}") & (pl.col(f"last_year_{n}") <= year)
            for n in range(len(self._scenarios))
            for year in years
        ]
        people = follow(study, self.year, age=age, workers=self._workers)
        labels, sums = self._sums(people, split, [pl.lit(1), *dead_by])
        risk = ratio(sums[..., 1:], sums[..., :1]).reshape(*sums.shape[:2], -1, len(years)).swapaxes(1, 2)
        return self._labelled({"lung_cancer_death_risk": risk}, labels, by_age=range(age, age + len(years)))

    def heaviest_smokers(self, by: str = "cigarettes_per_day") -> pl.DataFrame:
        """The share of smokers' later lung cancer deaths that befalls the heaviest 1%, 2%, ... of them."""
        by = next(iter(splits(by, ("cigarettes_per_day", "pack_years"))))
        smokers = self._people.filter(status="current").sort(by, "id", descending=True)
        if smokers.is_empty():
            raise InputError(f"no agent smokes in {self.year}; use more agents")
        before = (pl.col("weight").cum_sum() - pl.col("weight")) / pl.col("weight").sum()
        smokers = smokers.with_columns(percentile=(100 * before).floor().clip(0, 99).cast(pl.Int64))
        deaths = [pl.col(f"lung_cancer_death_{n}") for n in range(len(self._scenarios))]
        borne = _weighted(smokers, "percentile", 100, deaths).cumsum(axis=1).swapaxes(1, 2)
        percent = range(1, 101)
        table = summarise(
            {"share_of_lung_cancer_deaths": ratio(borne, borne[..., -1:])},
            scenario=self._scenarios,
            heaviest_percent=percent,
        )
        lightest = smokers[by].gather(np.searchsorted(smokers["percentile"], percent) - 1)
        return table.insert_column(2, lightest.gather(table["heaviest_percent"] - 1).alias(f"min_{by}"))

    def life(self, person: int | None = None) -> pl.DataFrame:
        """One person's life in each scenario, a row a year. `person` is an `id` of `Results.people`.

        By default it is someone whose life the first scenario lengthens, by the median of such gains.
        """
        if person is None:
            if len(self._scenarios) < 2:
                raise InputError("person: give an id, as the study has no scenario to choose someone by")
            gain = pl.col("last_year_1") - pl.col("last_year_0")
            helped = self._people.filter(gain > 0).sort(gain, "id")
            if helped.is_empty():
                raise InputError(f"person: give an id, as {self._scenarios[1]!r} lengthens no agent's life")
            person = helped["id"][len(helped) // 2]
        return life_frame(self.study, person)

    def _sums(
        self, people: pl.DataFrame, split: dict[str, Edges], measures: Sequence[pl.Expr]
    ) -> tuple[pl.DataFrame, np.ndarray]:
        """The subgroups that hold an agent, and their weighted sums as [replicate, subgroup, measure]."""
        people = people.with_columns(self._band(name, edges).alias(name) for name, edges in split.items())
        labels = people.group_by(*split).agg(agents=pl.len().cast(pl.Int64)).sort(*split)
        people = people.join(labels.with_row_index("subgroup"), on=list(split), maintain_order="left")
        sums = _weighted(people, "subgroup", len(labels), measures)
        return labels.cast(dict.fromkeys(split, pl.String)), sums

    def _band(self, name: str, edges: Edges) -> pl.Expr:
        if not edges:
            order = {"sex": SEXES, "group": self.study.place.groups, "status": STATUSES}[name]
            return pl.col(name).cast(pl.Enum(order))
        value, labels = pl.col("years_since_quit" if name == "years_quit" else name), band_labels(edges)
        band = pl.lit(pl.Series(labels)).gather(pl.sum_horizontal(value >= edge for edge in edges))
        if name == "years_quit":
            band = pl.when(status="current").then(pl.lit("still smoking")).otherwise(band)
        if name != "age":
            band = pl.when(status="never").then(pl.lit(_NEVER)).otherwise(band)
        return band.cast(pl.Enum([_NEVER, "still smoking", *labels]))

    def _labelled(self, metrics: dict[str, np.ndarray], labels: pl.DataFrame, **more: range) -> pl.DataFrame:
        table = summarise(metrics, scenario=self._scenarios, subgroup=range(len(labels)), **more)
        return pl.concat(
            [table.select("scenario"), labels[table["subgroup"]], table.drop("scenario", "subgroup")],
            how="horizontal",
        )


def _weighted(people: pl.DataFrame, key: str, size: int, measures: Sequence[pl.Expr]) -> np.ndarray:
    """People by [replicate, key, measure]."""
    cell = people["batch"].to_numpy().astype(np.int64) * size + people[key].to_numpy()
    sums = [
        np.bincount(cell, people.select(pl.col("weight") * measure).to_series().to_numpy(), BATCHES * size)
        for measure in measures
    ]
    return replicates(np.stack(sums, axis=-1).reshape(BATCHES, size, -1))
