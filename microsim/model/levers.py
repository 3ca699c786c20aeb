"""Policies as the engines see them: tables of multipliers, and conditions on a person's history."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microsim.inputs.errors import InputError
from microsim.model.behaviour import AGES
from microsim.model.policy import Cells, Effects, Policy
from microsim.model.rates import Floats
from microsim.model.rules import CURRENT, FORMER, NEVER, STATUSES, Rules

INITIATION, CESSATION, RELAPSE, DOSE, LUNG_CANCER_DEATH, QUIT = range(len(Effects._fields))
HISTORY = ("cigarettes_per_day", "pack_years", "years_quit")


class Levers(NamedTuple):
    """One lever for each policy of some scenarios, for the given cohorts of one sex and group."""

    first: np.ndarray  # [scenario + 1] scenario s has levers first[s] to first[s + 1] − 1
    effects: Floats  # [lever, cohort, age, effect] multipliers, and this year's probability of quitting
    acts_on: np.ndarray  # [lever, cohort, age, status] whether it changes anything for such a person
    limits: Floats  # [lever, HISTORY, (lowest, highest)]
    coverage: np.ndarray  # [lever]
    cost: np.ndarray  # [lever] hundredths of the currency per person-year
    key: np.ndarray  # [lever] names its random numbers


def build_levers(
    scenarios: Sequence[Sequence[Policy]], rules: Rules, sex: str, group: str, birth_years: np.ndarray
) -> Levers:
    policies = [policy for scenario in scenarios for policy in scenario]
    year = birth_years[:, None] + AGES
    cells = Cells(sex, group, np.broadcast_to(AGES, year.shape), year)
    effects = np.empty((len(policies), *year.shape, len(Effects._fields)), np.float32)
    acts_on = np.empty((len(policies), *year.shape, len(STATUSES)), bool)
    for lever, policy in enumerate(policies):
        effects[lever] = _yearly_effects(policy, cells)
        acts_on[lever] = _acts_on(policy, effects[lever], rules, cells)
    limits = [[policy.target.span(name) for name in HISTORY] for policy in policies]
    return Levers(
        first=np.cumsum([0, *map(len, scenarios)]),
        effects=effects,
        acts_on=acts_on,
        limits=np.array(limits, np.float32).reshape(-1, len(HISTORY), 2),
        coverage=np.array([policy.coverage for policy in policies], np.float64),
        cost=np.array([round(100 * policy.cost_per_person_year) for policy in policies], np.int64),
        key=np.array([key for scenario in scenarios for key in policy_keys(scenario)], np.int64),
    )


def policy_keys(policies: Sequence[Policy]) -> list[int]:
    """A number for each policy, which no policy of another type or start can change."""
    seen: Counter[tuple[str, int]] = Counter()
    keys = []
    for policy in policies:
        seen[policy.name, policy.start] += 1
        keys.append(zlib.crc32(f"{policy.name} {policy.start} {seen[policy.name, policy.start]}".encode()))
    return keys


def _yearly_effects(policy: Policy, cells: Cells) -> Floats:
    now, last_year = _in_force(policy, cells), _in_force(policy, cells._replace(year=cells.year - 1))
    newly_quit = np.maximum(now[..., QUIT] - last_year[..., QUIT], 0)
    now[..., QUIT] = newly_quit / np.maximum(1 - last_year[..., QUIT], 1e-12)
    return now


def _in_force(policy: Policy, cells: Cells) -> Floats:
    full = np.stack([np.broadcast_to(effect, cells.year.shape) for effect in policy.effects(cells)], axis=-1)
    strength, neutral = policy.strength(cells.year)[..., None], np.array(Effects())
    full = np.where(strength > 0, full, neutral)
    for index, name in enumerate(Effects._fields):
        highest = 1 if index in (LUNG_CANCER_DEATH, QUIT) else 1000
        if not np.all((full[..., index] >= 0) & (full[..., index] <= highest)):
            raise InputError(f"policy {policy.name!r}: its {name} effect must lie within 0 to {highest}")
    return neutral + (full - neutral) * strength


def _acts_on(policy: Policy, effects: Floats, rules: Rules, cells: Cells) -> np.ndarray:
    changed = effects != np.array(Effects(), np.float32)
    acts = np.zeros((*cells.year.shape, len(STATUSES)), bool)
    acts[..., NEVER] = changed[..., INITIATION] & (rules.initiation > 0)
    acts[..., CURRENT] = changed[..., [CESSATION, DOSE, QUIT]].any(axis=-1)
    acts[..., FORMER] = changed[..., RELAPSE]
    acts |= changed[..., [LUNG_CANCER_DEATH]]
    acts &= [status in (policy.target.status or STATUSES) for status in STATUSES]
    return acts & policy.target.selects_cells(cells.sex, cells.group, cells.birth_year, cells.age)[..., None]
