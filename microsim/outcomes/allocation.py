"""Whom a policy of limited size should go to, and what that gains over offering it to anyone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import inf, isfinite, prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microsim.engine import tallies as t
from microsim.engine.pieces import cut
from microsim.engine.runner import run_pieces
from microsim.inputs.demography import SEXES
from microsim.inputs.errors import InputError, unknown
from microsim.inputs.staging import staged
from microsim.inputs.tables import write_csv
from microsim.model.policy import Policy
from microsim.model.study import BASELINE, MAX_POLICIES, Scenario, Study
from microsim.model.targeting import Target
from microsim.outcomes.bands import By, Edges, band_labels, splits
from microsim.outcomes.estimates import ratio, replicates, summarise
from microsim.outcomes.follow_up import of_cohorts

TRAITS = ("sex", "group", "age", "cigarettes_per_day", "pack_years")
GAINS = {
    "life_years_gained": (t.PERSON_YEARS, 1),
    "lung_cancer_deaths_averted": (t.EXPECTED_LUNG_DEATHS, -1),
    "deaths_averted": (t.DEATHS, -1),
}
_FIRST_BORN, _LAST_BORN = 1850, 2100


class Subgroup(NamedTuple):
    labels: dict[str, str]
    policy: Policy  # narrowed to the subgroup
    history: Target  # its conditions on dose and pack-years, which a simulation must test year by year


@dataclass(frozen=True)
class Allocation:
    """`ranking` has a row for each subgroup, best first. `study` runs the two programmes of `comparison`."""

    ranking: pl.DataFrame
    comparison: pl.DataFrame
    study: Study = field(repr=False)

    def save(self, folder: str | Path) -> None:
        with staged(Path(folder)) as new:
            write_csv(self.ranking, new / "ranking.csv")
            write_csv(self.comparison, new / "comparison.csv")
            (new / "allocation.toml").write_text(self.study.to_toml(), encoding="utf-8")


def best_allocation(
    study: Study | str | Path,
    *,
    by: By = ("sex", "group", "age"),
    people: float | None = None,
    budget: float | None = None,
    scenario: str | None = None,
    gain: str = "life_years_gained",
    workers: int | None = None,
    **settings: Any,
) -> Allocation:
    """Give a scenario's one policy to the subgroups that gain most, until `people` or `budget` runs out."""
    study = study.changed(**settings) if isinstance(study, Study) else Study.from_file(study, **settings)
    study, policy = study.changed(draws=0, scenarios=()), _the_policy(study, scenario)
    size, limit = _limit(policy, people, budget)
    if gain not in GAINS:
        raise InputError("gain: " + unknown("gain", gain, GAINS))
    subgroups = list(_subgroups(study, policy, splits(by, TRAITS)))
    totals = _by_subgroup(study, policy, subgroups, gain, workers)
    if not totals["people_reached"][0].any():
        raise InputError("the policy reaches no agent; widen its target or use more agents")

    order = np.argsort(-ratio(totals[gain][0], totals[size][0]), kind="stable")
    order = order[totals["people_reached"][0, order] > 0]
    subgroups, totals = (
        [subgroups[at] for at in order],
        {name: all_[:, order] for name, all_ in totals.items()},
    )
    needs = totals[size][0]
    shares = np.clip((limit - (needs.cumsum() - needs)) / needs, 0, 1)
    targeted = [
        _scaled(subgroup.policy, share) for subgroup, share in zip(subgroups, shares, strict=True) if share
    ]

    # Fresh random numbers: those that chose the winners would flatter them.
    fresh = study.changed(seed=(study.seed + 1) % 2**63)
    both = _totals(fresh, [targeted, [policy]], gain, [(_FIRST_BORN, _LAST_BORN)], workers)
    found = {name: np.sum([part[name] for part in both.values()], axis=0) for name in totals}
    # Agents are independent, so a universal programme's results are in proportion to its coverage.
    coverage = ratio(found[size][:, 0], found[size][:, 1])
    programmes = {"targeted": targeted, "universal": [_scaled(policy, min(coverage[0], 1))]}
    return Allocation(
        _ranking(subgroups, totals, gain, size, shares),
        _comparison(found, coverage, gain, policy),
        fresh.changed(
            scenarios=[Scenario(name=name, policies=tuple(given)) for name, given in programmes.items()]
        ),
    )


def _the_policy(study: Study, scenario: str | None) -> Policy:
    choices = {name: policies for name, policies in study.policies.items() if name != BASELINE}
    if not choices:
        raise InputError("the study has no scenario, and so no policy to allocate")
    if scenario is None and len(choices) > 1:
        raise InputError(f"scenario: choose one of {', '.join(map(repr, choices))}")
    name = next(iter(choices)) if scenario is None else scenario
    if name not in choices:
        raise InputError("scenario: " + unknown("scenario", name, choices))
    if len(choices[name]) != 1:
        raise InputError(
            f"scenario: {name!r} has {len(choices[name])} policies, but one is allocated at a time"
        )
    return choices[name][0]


def _limit(policy: Policy, people: float | None, budget: float | None) -> tuple[str, float]:
    given = {name: limit for name, limit in (("people", people), ("budget", budget)) if limit is not None}
    if len(given) != 1:
        raise InputError("give either a number of people or a budget")
    ((name, limit),) = given.items()
    if not (isfinite(limit) and limit > 0):
        raise InputError(f"{name}: should be a number above 0, not {limit:g}")
    if name == "budget" and policy.cost_per_person_year < 0.01:
        raise InputError("budget: the policy needs a cost_per_person_year, of 0.01 or more")
    return "people_reached" if name == "people" else "programme_cost", limit


def _subgroups(study: Study, policy: Policy, split: dict[str, Edges]) -> Iterator[Subgroup]:
    choices = [_choices(name, edges, study, policy.start) for name, edges in split.items()]
    if (count := prod(map(len, choices))) > MAX_POLICIES:
        raise InputError(f"by: that makes {count} subgroups, but the most is {MAX_POLICIES}")
    for chosen in product(*(options.items() for options in choices)):
        conditions = {key: value for _, condition in chosen for key, value in condition.items()}
        history = {key: value for key, value in conditions.items() if key.startswith(("min_", "max_"))}
        own = Target(**conditions)
        if policy.selection.overlap(own) is not None:
            narrowed = policy.model_copy(update={"target": policy.target.overlap(own)})
            labels = dict(zip(split, (label for label, _ in chosen), strict=True))
            yield Subgroup(labels, narrowed, Target(**history))


def _choices(name: str, edges: Edges, study: Study, start: int) -> dict[str, dict[str, Any]]:
    """Each band's label and its keys of a target. Age is age in the policy's first year."""
    if not edges:
        return {label: {name: label} for label in (SEXES if name == "sex" else study.place.groups)}
    if name == "age" and any(edge % 1 or edge > 100 for edge in edges):
        raise InputError(f"by: the edges of age should be whole years up to 100, not {list(edges)}")
    bands = dict(zip(band_labels(edges), zip((-inf, *edges), (*edges, inf), strict=True), strict=True))
    if name == "age":
        return {
            label: {"birth_year": (max(start - high + 1, _FIRST_BORN), min(start - low, _LAST_BORN))}
            for label, (low, high) in bands.items()
        }
    # A target's ranges include both ends, so each band stops just short of the next.
    return {
        label: {f"{end}_{name}": at for end, at in (("min", low), ("max", high - 1e-4)) if isfinite(at)}
        for label, (low, high) in bands.items()
    }


def _by_subgroup(
    study: Study, policy: Policy, subgroups: list[Subgroup], gain: str, workers: int | None
) -> dict[str, np.ndarray]:
    """Totals as [replicate, subgroup]. One scenario for each history serves every sex, group and cohort."""
    histories = list({repr(subgroup.history): subgroup.history for subgroup in subgroups}.values())
    scenarios = [[policy.model_copy(update={"target": policy.target.overlap(own)})] for own in histories]
    targets = [subgroup.policy.target for subgroup in subgroups]
    parts = _totals(
        study, scenarios, gain, sorted({target.span("birth_year") for target in targets}), workers
    )

    def total(subgroup: Subgroup, name: str) -> np.ndarray:
        target, scenario = subgroup.policy.target, histories.index(subgroup.history)
        return sum(
            (
                part[name][:, scenario]
                for (sex, group, born), part in parts.items()
                if target.selects_stratum(sex, group) and born == target.span("birth_year")
            ),
            np.zeros(t.BATCHES + 1),
        )

    names = ("people_reached", "programme_cost", gain)
    return {name: np.stack([total(subgroup, name) for subgroup in subgroups], axis=1) for name in names}


def _totals(
    study: Study,
    scenarios: list[list[Policy]],
    gain: str,
    cohorts: list[tuple[float, float]],
    workers: int | None,
) -> dict[tuple[str, str, tuple[float, float]], dict[str, np.ndarray]]:
    """Reach, cost and gain as [replicate, scenario], for each sex, group and span of birth years."""
    named = [Scenario(name=str(at), policies=tuple(policies)) for at, policies in enumerate(scenarios)]
    whole = cut(study.model_copy(update={"scenarios": tuple(named)}))
    pieces = [(part, born) for piece in whole for born in cohorts for part in of_cohorts(piece, *born)]
    sums: dict[tuple[str, str, tuple[float, float]], np.ndarray] = {}
    for (piece, done), (_, born) in zip(
        run_pieces((part for part, _ in pieces), workers), pieces, strict=True
    ):
        tallies = done.tallies.sum(axis=(1, 2)).sum(axis=2)
        into = sums.setdefault((piece.sex, piece.group, born), np.zeros((len(named), *tallies.shape[1:])))
        into[[int(scenario.name) for scenario in piece.study.scenarios]] += tallies[1:] - tallies[0]
    measures = {"people_reached": (t.NEWLY_REACHED, 1), "programme_cost": (t.SPENDING, 1), gain: GAINS[gain]}
    return {
        key: {name: sign * replicates(total[..., measure].T) for name, (measure, sign) in measures.items()}
        for key, total in sums.items()
    }


def _scaled(policy: Policy, share: float) -> Policy:
    exact = {name: interval for name, interval in policy.uncertainty.items() if name != "coverage"}
    return policy.model_copy(update={"coverage": policy.coverage * float(share), "uncertainty": exact})


def _ranking(
    subgroups: list[Subgroup], totals: dict[str, np.ndarray], gain: str, size: str, shares: np.ndarray
) -> pl.DataFrame:
    unit, name = (
        (1000, "gain_per_1000_people") if size == "people_reached" else (1e6, "gain_per_million_spent")
    )
    rate = summarise({name: unit * ratio(totals[gain], totals[size])}, rank=range(1, len(subgroups) + 1))
    table = pl.DataFrame([subgroup.labels for subgroup in subgroups]).with_columns(
        *(pl.Series(column, total[0]) for column, total in totals.items() if total.any() or column == gain),
        rate["value"].alias(name),
        rate["lower"],
        rate["upper"],
        share_chosen=shares,
    )
    return table.insert_column(0, rate["rank"])


def _comparison(
    found: dict[str, np.ndarray], coverage: np.ndarray, gain: str, policy: Policy
) -> pl.DataFrame:
    def programmes(total: np.ndarray) -> np.ndarray:
        targeted, universal = total[:, 0], total[:, 1] * np.nan_to_num(coverage)
        return np.stack([targeted, universal, targeted - universal, total[:, 1]], axis=1)

    shown = [name for name in found if name != "programme_cost" or policy.cost_per_person_year]
    return summarise(
        {name: programmes(found[name]) for name in shown},
        programme=["targeted", "universal", "difference", "unlimited"],
    )
