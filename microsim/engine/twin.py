"""The cohort twin: what the agents do on average without a policy, computed with no sampling.

A cohort is split into never-smokers and, for each of a few doses, current smokers and former
smokers by years since quitting. Starting, quitting and relapse are exact. Years smoked and damage
vary within such a compartment, and the twin carries their first moments in place of their
distributions.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from microsim.engine.compiled import entry, part
from microsim.model.dose import quadrature, quit_factors
from microsim.model.place import Place
from microsim.model.rates import Floats
from microsim.model.rules import DOSE_STEPS, QUIT_YEARS, RECENT_QUIT_YEARS, Rules, build_rules

NODES = 12
TINY = 1e-100  # keeps empty compartments from dividing by zero
STATES = QUIT_YEARS + 2  # current, then 0 to QUIT_YEARS years since quitting

# What a compartment holds: three shares of the cohort, then sums over its healthy share.
HEALTHY, FATAL, CURED, HARM, START_AGE, YEARS, YEARS_2, YEARS_3, DAMAGE, DAMAGE_2 = range(10)
QUANTITIES = DAMAGE_2 + 1

# Compartment state × NODES + node, so that each loop is long enough to vectorise.
COMPARTMENTS = STATES * NODES
_COHORT = np.dtype(
    [("never", "f8", 3), ("ever", "f8", (QUANTITIES, COMPARTMENTS))]
    + [(name, "f8", COMPARTMENTS) for name in ("stay", "onset_factor", "kept", "work", "leaving")]
)
Cohort = Any  # one _COHORT record


class Twin(NamedTuple):
    """Arrays of [cohort, age]. The first eight are per person-year, so they scale by population."""

    never: Floats
    current: Floats
    recent_quitters: Floats  # quit under five years ago
    long_quitters: Floats
    cigarettes_per_day: Floats  # divide by `current` for the mean among smokers
    start_age: Floats  # likewise
    lung_cancer_cases: Floats
    lung_cancer_deaths: Floats
    never_smoker_lung_cancer_deaths: Floats  # per never-smoker person-year
    never_smoker_other_deaths: Floats  # the rate at which the cohort's mean is the life table's
    survival: Floats  # probability of living through the year


FIELDS = len(Twin._fields)


def cohort_twin(place: Place, sex: str, group: str, birth_years: np.ndarray, last_year: int) -> Twin:
    """Follow the cohorts of one sex and group up to `last_year`; later entries are zero."""
    parameters = place.parameters.stratum(sex, group)
    doses, shares = quadrature(parameters["dose_shape"], NODES)
    rules = build_rules(place, sex, group, birth_years)._replace(
        relative_dose=doses, quit_factor=quit_factors(doses, parameters["cessation_dose_gradient"])
    )
    death_rate = np.ascontiguousarray(place.death_rate(sex, group, birth_years))
    out = np.zeros((*death_rate.shape, FIELDS))
    _follow(np.zeros(1, _COHORT), rules, shares, death_rate, (last_year - birth_years).astype(np.int64), out)
    return Twin._make(np.moveaxis(out, -1, 0))


_FAST = {"contract", "reassoc", "arcp", "nsz", "nnan"}
# Without inlining, fresh and cached code would call differently optimised parts, and round differently.
_compiled = partial(part, fastmath=_FAST, forceinline=True)


@partial(entry, fastmath=_FAST)
def _follow(
    scratch: np.ndarray, rules: Rules, shares: Floats, death_rate: Floats, last_age: np.ndarray, out: Floats
) -> None:
    c = scratch[0]
    for i in range(NODES, COMPARTMENTS):
        years_quit = i // NODES - 1
        c.stay[i] = np.exp(-rules.relapse[min(years_quit + 1, QUIT_YEARS)])
        c.onset_factor[i] = rules.after_quitting[years_quit]
    for node in range(NODES):
        c.onset_factor[node] = 1
    for cohort in range(len(last_age)):
        c.never[HEALTHY], c.never[FATAL], c.never[CURED] = 1, 0, 0
        for quantity in range(QUANTITIES):
            for i in range(COMPARTMENTS):
                c.ever[quantity, i] = 0
        used = 0  # compartments fill one state a year, once somebody has started
        for age in range(min(last_age[cohort] + 1, death_rate.shape[1])):
            if used or rules.initiation[cohort, age] > 0:
                used = min(used + NODES, COMPARTMENTS)
                _quit_and_relapse(c, used, rules, cohort, age)
                _start(c, rules.initiation[cohort, age], shares, age)
                _accumulate(c, used, rules, cohort, age)
            cases = _fall_ill(c, used, rules, age)
            _die(c, used, rules, cohort, age, death_rate[cohort, age], cases, out[cohort, age])


@_compiled
def _quit_and_relapse(c: Cohort, used: int, rules: Rules, cohort: int, age: int) -> None:
    for node in range(NODES):
        c.stay[node] = np.exp(-rules.cessation[cohort, age] * rules.quit_factor[node])
    for quantity in range(QUANTITIES):
        for i in range(COMPARTMENTS):
            c.work[i] = c.ever[quantity, i] * c.stay[i]
            c.leaving[i] = c.ever[quantity, i] - c.work[i]
        for i in range(used - NODES):
            c.ever[quantity, i + NODES] = c.work[i]
        for node in range(NODES):
            relapsing = 0.0
            for state in range(1, STATES):
                relapsing += c.leaving[state * NODES + node]
            c.ever[quantity, node] = c.work[node] + relapsing
            c.ever[quantity, NODES + node] = c.leaving[node]
            c.ever[quantity, COMPARTMENTS - NODES + node] += c.work[COMPARTMENTS - NODES + node]


@_compiled
def _start(c: Cohort, rate: float, shares: Floats, age: int) -> None:
    start = -np.expm1(-rate)
    for node in range(NODES):
        c.ever[START_AGE, node] += age * c.never[HEALTHY] * start * shares[node]
        for health in range(3):
            c.ever[health, node] += c.never[health] * start * shares[node]
    for health in range(3):
        c.never[health] *= 1 - start


@_compiled
def _between(table: Floats, position: float) -> float:
    position = min(max(position, 0.0), len(table) - 1.000001)
    below = int(position)
    return table[below] + (position - below) * (table[below + 1] - table[below])


@_compiled
def _accumulate(c: Cohort, used: int, rules: Rules, cohort: int, age: int) -> None:
    ever = c.ever
    for i in range(used):
        ever[HARM, i] *= rules.harm_kept
    for node in range(NODES):
        share = ever[HEALTHY, node]
        if share < TINY:
            continue
        dose = rules.relative_dose[node] * rules.dose[cohort, age]
        response = _between(rules.dose_response, dose * DOSE_STEPS)
        years, years_2, years_3 = ever[YEARS, node], ever[YEARS_2, node], ever[YEARS_3, node]
        # Two values of years smoked with the right mean, variance and skew: exact for a cubic gain.
        mean = years / share
        variance = max(years_2 / share - mean**2, 1e-6)
        lean = (years_3 / share - 3 * mean * variance - mean**3) / variance / 2
        reach = np.sqrt(variance + lean**2)
        upper = (reach - lean) / (2 * reach)
        high = response * _between(rules.duration_gain, mean + lean + reach)
        low = response * _between(rules.duration_gain, mean + lean - reach)
        gain, gain_spread = low + upper * (high - low), (high - low) * np.sqrt(upper * (1 - upper))
        # Those with most damage have smoked longest, and so gain most: their spreads add.
        damage = ever[DAMAGE, node] / share
        spread = np.sqrt(max(ever[DAMAGE_2, node] / share - damage**2, 0.0))
        ever[DAMAGE, node] = share * (damage + gain)
        ever[DAMAGE_2, node] = share * ((damage + gain) ** 2 + (spread + gain_spread) ** 2)
        ever[YEARS_3, node] += 3 * years_2 + 3 * years + share
        ever[YEARS_2, node] += 2 * years + share
        ever[YEARS, node] += share
        ever[HARM, node] = share * rules.harm_per_root_dose * np.sqrt(dose)


@_compiled
def _escape(rate: float) -> float:
    """exp(−rate) for a small rate, in a form that vectorises."""
    return 1 / (1 + rate * (1 + rate * (1 / 2 + rate * (1 / 6 + rate / 24))))


@_compiled
def _fall_ill(c: Cohort, used: int, rules: Rules, age: int) -> float:
    never, ever = c.never, c.ever
    background, by_age, fatality = rules.never_smoker_onset[age], rules.onset_by_age[age], rules.fatality
    cases = never[HEALTHY] * -np.expm1(-background)
    never[HEALTHY] -= cases
    never[FATAL] += cases * fatality
    never[CURED] += cases * (1 - fatality)
    for i in range(used):
        per_damage, mean = by_age * c.onset_factor[i], ever[DAMAGE, i] / (ever[HEALTHY, i] + TINY)
        # Onset takes the most damaged first, which lowers the mean damage of those left.
        selection = per_damage * max(ever[DAMAGE_2, i] / (ever[DAMAGE, i] + TINY) - mean, 0.0)
        lowered = 1 / (1 + selection)
        kept = _escape(background + per_damage * mean * (1 + lowered) / 2)
        new = ever[HEALTHY, i] * (1 - kept)
        cases += new
        ever[FATAL, i] += new * fatality
        ever[CURED, i] += new * (1 - fatality)
        ever[HEALTHY, i] *= kept
        ever[DAMAGE, i] *= lowered
        ever[DAMAGE_2, i] *= lowered * lowered
        c.kept[i] = kept
    for quantity in range(HARM, QUANTITIES):
        for i in range(used):
            ever[quantity, i] *= c.kept[i]
    return cases


@_compiled
def _die(
    c: Cohort,
    used: int,
    rules: Rules,
    cohort: int,
    age: int,
    life_table_rate: float,
    cases: float,
    out: Floats,
) -> None:
    """Split the life table's rate, record the year in `out`, and rescale the survivors to 1."""
    never, ever = c.never, c.ever
    lung_rate, excess = rules.fatal_death_rate, rules.other_excess[age]
    escape_lung = np.exp(-lung_rate)
    fatal, harm = never[FATAL], 0.0
    for i in range(used):
        c.work[i] = ever[HARM, i] / (ever[HEALTHY, i] + TINY)
        fatal += ever[FATAL, i]
        harm += (ever[HEALTHY, i] + ever[FATAL, i] + ever[CURED, i]) * c.work[i]
    other = (life_table_rate + np.log1p(-fatal * (1 - escape_lung))) / (1 + excess * harm)
    escape_other = np.exp(-other)

    never_alive = never[HEALTHY] + never[FATAL] + never[CURED]
    survival = escape_other * (never_alive - never[FATAL] * (1 - escape_lung))
    never_years = (never_alive + survival) / 2
    never_lung = never[FATAL] * lung_rate / (lung_rate + other) * (1 - escape_lung * escape_other)
    lung, recent, long = never_lung, 0.0, 0.0
    for i in range(used):
        ill, extra = ever[FATAL, i], other * excess * c.work[i]
        alive, kept = ever[HEALTHY, i] + ill + ever[CURED, i], escape_other * _escape(extra)
        left = kept * (alive - ill * (1 - escape_lung))
        lung += ill * lung_rate / (lung_rate + other + extra) * (1 - escape_lung * kept)
        survival += left
        c.kept[i], c.work[i] = kept, (alive + left) / 2
    for i in range(used - NODES):
        is_recent = i < RECENT_QUIT_YEARS * NODES
        recent += c.work[i + NODES] * is_recent
        long += c.work[i + NODES] * (not is_recent)
    current, cigarettes, start_age = 0.0, 0.0, 0.0
    for node in range(min(used, NODES)):
        current += c.work[node]
        cigarettes += c.work[node] * rules.relative_dose[node] * rules.dose[cohort, age]
        start_age += c.work[node] * ever[START_AGE, node] / (ever[HEALTHY, node] + TINY)

    for field, total in enumerate((never_years, current, recent, long, cigarettes, start_age, cases, lung)):
        out[field] = total / ((1 + survival) / 2)
    out[8], out[9], out[10] = never_lung / (never_years + TINY), other, survival
    for health in range(3):
        never[health] *= escape_other / survival * (escape_lung if health == FATAL else 1.0)
    for quantity in range(QUANTITIES):
        scale = (escape_lung if quantity == FATAL else 1.0) / survival
        for i in range(used):
            ever[quantity, i] *= c.kept[i] * scale
