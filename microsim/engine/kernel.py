"""The compiled engine. `Person` in person.py states the same rules, one life at a time.

A block of agents from one cell lives all its years while it is in cache. A year is a few short
loops over columns, and rare events are handled one by one in between. Ever-smokers are kept at
the front of the block and the dead leave it, so no loop runs over agents that it cannot change.

Numba's cache ignores edits to other files, so everything compiled for the kernel stays in this one.
"""

from typing import Any

import numpy as np
from numba import njit

from microsim.engine import draws
from microsim.engine import tallies as t
from microsim.engine.cohorts import Cohorts
from microsim.engine.records import CURED, FATAL, LUNG_CANCER, NO_CANCER, OTHER_CAUSE, RECORD
from microsim.engine.weighting import EXPOSURES, MEASURES, add_weighted
from microsim.inputs.demography import MAX_AGE
from microsim.model import levers as effect
from microsim.model.dose import RANKS
from microsim.model.levers import Levers
from microsim.model.rules import (
    CURRENT,
    DOSE_STEPS,
    FORMER,
    NEVER,
    QUIT_YEARS,
    RECENT_QUIT_YEARS,
    TOP_DOSE,
    Rules,
)

BLOCK = 1008  # just under 4 KB a column, so that columns do not compete for the same cache sets

f32, i32, u32, u64 = np.float32, np.int32, np.uint32, np.uint64
ZERO, ONE = f32(0), f32(1)


def _columns(kind: str, names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names.split()]


# A person is their record, then the state that only drives later years. Scratch lasts under a year.
_STATE = _columns("i4", "first_row") + _columns(
    "f4",
    "usual_dose relative_dose quit_factor damage harm unrealised_cases "
    "behaviour_clock onset_clock death_clock rate_effect dose_effect death_effect",
)
_SCRATCH = _columns(
    "i4", "events row cigarettes cases lung_deaths step years_quit selected touched"
) + _columns("f4", "looked_up excess")
RECORDED, KEPT = len(RECORD.descr), len(RECORD.descr) + len(_STATE)
COLUMNS = np.dtype([(name, kind, (BLOCK,)) for name, kind in RECORD.descr + _STATE + _SCRATCH])  # type: ignore[misc]

Block = Any  # one COLUMNS record; fixed offsets let the compiler see that its columns never overlap

_part = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)  # type: ignore[call-overload]


def simulate(
    rules: Rules,
    cohorts: Cohorts,
    levers: Levers,
    seed: int,
    years: tuple[int, int],
    tallies: np.ndarray,
    records: np.ndarray,
    block_size: int = BLOCK,
) -> np.ndarray:
    """Live every scenario of `levers`, of which the first must have none. Returns the years lived in each.

    Adds to `tallies`, and fills `records` ([scenario, agent] of RECORD) unless that is empty.
    """
    blocks = np.zeros(2, COLUMNS)
    raw = blocks.view(np.int32).reshape(2, -1, BLOCK)
    scenarios, span, _, batches = tallies.shape[:4]
    counts = np.zeros((scenarios, span, batches * EXPOSURES, MEASURES), np.int64)
    fields = records.view(np.int32).reshape(scenarios, records.shape[1], RECORDED)
    lived, offset = np.zeros(scenarios, np.int64), 0
    for cohort, agents in enumerate(cohorts.agents.tolist()):
        _live_cell(
            blocks,
            raw,
            rules,
            cohorts,
            levers,
            cohort,
            seed,
            *years,
            block_size,
            counts,
            fields,
            offset,
            lived,
        )
        add_weighted(counts, cohorts, cohort, years[0], tallies)
        offset += agents
    return lived


@njit(cache=True, nogil=True, error_model="numpy")
def _live_cell(
    blocks: np.ndarray,
    raw: np.ndarray,
    rules: Rules,
    cohorts: Cohorts,
    levers: Levers,
    cohort: int,
    seed: int,
    first_year: int,
    last_year: int,
    block_size: int,
    counts: np.ndarray,
    records: np.ndarray,
    offset: int,
    lived: np.ndarray,
) -> None:
    """Scenarios share the baseline's years up to the first age at which any policy acts on the cell."""
    born, scenarios = cohorts.birth_year[cohort], len(counts)
    end = min(last_year - born, MAX_AGE) + 1
    fork = end
    for scenario in range(scenarios):
        fork = min(fork, _first_action(levers, scenario, cohort, end))
    for first in range(0, cohorts.agents[cohort], block_size):
        size = min(block_size, cohorts.agents[cohort] - first)
        _create(blocks[0], raw[0], rules, cohorts, cohort, seed, first, size, counts.shape[2] // EXPOSURES)
        smokers_at_fork, alive_at_fork, shared, baseline = 0, size, 0, 0
        for turn in range(-1, scenarios):  # turn −1 is the shared years
            scenario = max(turn, 0)
            if turn > 0 and records.size:
                _copy(records[0, offset + first :], records[scenario, offset + first :], size, RECORDED)
            if turn > 0 and _first_action(levers, scenario, cohort, end) == end:
                lived[scenario] += shared + baseline
                continue
            if turn > 0:
                _copy(raw[1], raw[0], KEPT, alive_at_fork)
            smokers, alive, years = smokers_at_fork, alive_at_fork, 0
            for age in range(0 if turn < 0 else fork, fork if turn < 0 else end):
                years += alive
                smokers, alive = _live_year(
                    blocks[0], raw[0], rules, cohorts, levers, scenario, cohort, age, seed, smokers, alive,
                    born + age >= first_year, counts[scenario, max(born + age - first_year, 0)],
                    records[scenario, offset:],
                )  # fmt: skip
            if turn < 0:
                smokers_at_fork, alive_at_fork, shared = smokers, alive, years
                if fork < end:
                    _copy(raw[0], raw[1], KEPT, alive)
                continue
            baseline = years if turn == 0 else baseline
            lived[scenario] += shared + years
            for i in range(alive if records.size else 0):
                _record(blocks[0], raw[0], i, end - 1, records[scenario, offset:])
    for scenario in range(1, scenarios):
        same_until = end if _first_action(levers, scenario, cohort, end) == end else fork
        for year in range(max(born - first_year, 0), born + same_until - first_year):
            _copy(counts[0, year], counts[scenario, year], counts.shape[2], MEASURES)


@_part
def _live_year(
    b: Block,
    raw: np.ndarray,
    rules: Rules,
    cohorts: Cohorts,
    levers: Levers,
    scenario: int,
    cohort: int,
    age: int,
    seed: int,
    smokers: int,
    alive: int,
    reported: bool,
    counts: np.ndarray,
    records: np.ndarray,
) -> tuple[int, int]:
    """Agents 0 to `smokers` − 1 have ever smoked, and the rest up to `alive` − 1 never have."""
    first_id, count = cohorts.first_id[cohort], np.int64(reported)
    other, other_per_harm = cohorts.other_deaths[cohort, age], cohorts.other_deaths_per_harm[cohort, age]

    governed = False
    for lever in range(levers.first[scenario], levers.first[scenario + 1]):
        if _acts(levers, lever, cohort, age):
            _apply_lever(b, levers, lever, cohort, age, seed, first_id, alive, counts)
            governed = True
    if governed:
        _count_reached(b, alive, counts)

    _tick_behaviour(b, rules, cohort, age, smokers, alive)
    for event in range(_find_changes(b, alive if rules.initiation[cohort, age] > 0 else smokers)):
        smokers = _change_status(b, raw, b.events[event], age, seed, first_id, smokers, count, counts)
    _accumulate(b, rules, cohort, age, smokers)
    _tick_health(b, rules, age, other, other_per_harm, alive)
    if reported:
        _tally(b, smokers, alive, counts)

    for event in range(
        _find_illness(b, alive) - 1, -1, -1
    ):  # from the back, as the dead are replaced from it
        i = b.events[event]
        person = first_id + b.index[i]
        if b.onset_clock[i] < 0:
            _fall_ill(b, rules, i, age, seed, person)
            counts[b.row[i] if i < smokers else b.first_row[i], t.CASES] += count
        if b.death_clock[i] < 0:
            _die(b, rules, i, seed, person, other, other_per_harm, i < smokers, count, counts)
            if records.size:
                _record(b, raw, i, age, records)
            alive -= 1
            if i < smokers:
                smokers -= 1
                _move(raw, smokers, i)
                i = smokers
            _move(raw, alive, i)

    if governed:
        for i in range(alive):
            b.rate_effect[i], b.dose_effect[i], b.death_effect[i] = ONE, ONE, ONE
    return smokers, alive


@_part
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> u64(30))) * u64(draws.MIX_1)
    bits = (bits ^ (bits >> u64(27))) * u64(draws.MIX_2)
    return bits ^ (bits >> u64(31))


@_part
def _stream(seed: int, decision: int, occasion: int) -> np.uint64:
    return _mix(_mix(_mix(u64(seed) + u64(draws.GOLDEN)) + u64(decision)) + u64(occasion))


@_part
def _uniform(stream: np.uint64, person: int) -> float:
    return (i32(_mix(stream + u64(person) * u64(draws.GOLDEN)) >> u64(33)) + 0.5) / 2**31


@_part
def _create(
    b: Block,
    raw: np.ndarray,
    rules: Rules,
    cohorts: Cohorts,
    cohort: int,
    seed: int,
    first: int,
    size: int,
    batches: int,
) -> None:
    for column in range(raw.shape[0]):
        for i in range(size):
            raw[column, i] = 0
    rank, behaviour = _stream(seed, draws.RANK, 0), _stream(seed, draws.BEHAVIOUR, 0)
    onset, death = _stream(seed, draws.ONSET, 0), _stream(seed, draws.DEATH, 0)
    batch = (first + cohorts.birth_year[cohort]) % batches
    for i in range(size):
        person = cohorts.first_id[cohort] + first + i
        position = int(_uniform(rank, person) * RANKS)
        b.index[i], b.first_row[i] = first + i, batch * EXPOSURES
        b.relative_dose[i], b.quit_factor[i] = rules.relative_dose[position], rules.quit_factor[position]
        b.behaviour_clock[i] = -np.log(_uniform(behaviour, person))
        b.onset_clock[i] = -np.log(_uniform(onset, person))
        b.death_clock[i] = -np.log(_uniform(death, person))
        b.rate_effect[i], b.dose_effect[i], b.death_effect[i] = ONE, ONE, ONE
        batch = batch + 1 if batch + 1 < batches else 0


@_part
def _acts(levers: Levers, lever: int, cohort: int, age: int) -> bool:
    on = levers.acts_on[lever, cohort, age]
    return on[NEVER] or on[CURRENT] or on[FORMER]


@_part
def _first_action(levers: Levers, scenario: int, cohort: int, end: int) -> int:
    for age in range(end):
        for lever in range(levers.first[scenario], levers.first[scenario + 1]):
            if _acts(levers, lever, cohort, age):
                return age
    return end


@_part
def _apply_lever(
    b: Block,
    levers: Levers,
    lever: int,
    cohort: int,
    age: int,
    seed: int,
    first_id: int,
    alive: int,
    counts: np.ndarray,
) -> None:
    on, limits, effects = (
        levers.acts_on[lever, cohort, age],
        levers.limits[lever],
        levers.effects[lever, cohort, age],
    )
    statuses = i32(on[NEVER] + 2 * on[CURRENT] + 4 * on[FORMER])
    least_dose, most_dose, least_packs, most_packs = limits[0, 0], limits[0, 1], limits[1, 0], limits[1, 1]
    least_quit, most_quit = limits[2, 0], limits[2, 1]
    for i in range(alive):
        dose, packs = b.usual_dose[i], b.pack_years[i]
        years_quit = f32(i32(age - b.quit_age[i])) * f32(b.status[i] == FORMER)
        b.selected[i] = (
            (i32(statuses >> b.status[i]) & 1 > 0)
            & (least_dose <= dose) & (dose <= most_dose)
            & (least_packs <= packs) & (packs <= most_packs)
            & (least_quit <= years_quit) & (years_quit <= most_quit)
        )  # fmt: skip
    coverage, key = levers.coverage[lever], 256 * levers.key[lever]
    if coverage < 1:
        stream = _stream(seed, draws.COVERAGE + key, 0)
        for i in range(alive):
            b.selected[i] &= _uniform(stream, first_id + b.index[i]) < coverage
    start, quit, relapse = effects[effect.INITIATION], effects[effect.CESSATION], effects[effect.RELAPSE]
    dose, death = effects[effect.DOSE], effects[effect.LUNG_CANCER_DEATH]
    for i in range(alive):
        selected, status = b.selected[i] > 0, b.status[i]
        change = start if status == NEVER else quit if status == CURRENT else relapse
        b.rate_effect[i] *= change if selected else ONE
        b.dose_effect[i] *= dose if selected else ONE
        b.death_effect[i] *= death if selected else ONE
        b.touched[i] |= b.selected[i]
    if effects[effect.QUIT] > 0:
        stream = _stream(seed, draws.ONE_OFF_QUIT + key, age)
        for i in range(alive):
            chosen = b.selected[i] and b.status[i] == CURRENT
            if chosen and _uniform(stream, first_id + b.index[i]) < effects[effect.QUIT]:
                b.behaviour_clock[i] = -np.inf  # marks a quit for good
    for i in range(alive if levers.cost[lever] else 0):
        counts[b.first_row[i], t.SPENDING] += b.selected[i] * levers.cost[lever]


@_part
def _count_reached(b: Block, alive: int, counts: np.ndarray) -> None:
    for i in range(alive):
        counts[u32(b.first_row[i]), t.REACHED] += b.touched[i]
        counts[u32(b.first_row[i]), t.NEWLY_REACHED] += b.touched[i] > b.reached[i]
        b.reached[i] |= b.touched[i]
        b.touched[i] = 0


@_part
def _tick_behaviour(b: Block, rules: Rules, cohort: int, age: int, smokers: int, alive: int) -> None:
    initiation, cessation = rules.initiation[cohort, age], rules.cessation[cohort, age]
    for i in range(smokers):
        b.looked_up[i] = rules.relapse[u32(min(age - b.quit_age[i], QUIT_YEARS))]
    for i in range(smokers):
        quitting, relapsing = cessation * b.quit_factor[i], b.looked_up[i]
        b.behaviour_clock[i] -= (quitting if b.status[i] == CURRENT else relapsing) * b.rate_effect[i]
    if initiation > 0:
        for i in range(u32(smokers), u32(alive)):
            b.behaviour_clock[i] -= initiation * b.rate_effect[i]


@_part
def _find_changes(b: Block, agents: int) -> int:
    found = 0
    for i in range(agents):
        b.events[u64(found)] = i
        found += b.behaviour_clock[i] < 0
    return found


@_part
def _change_status(
    b: Block,
    raw: np.ndarray,
    i: int,
    age: int,
    seed: int,
    first_id: int,
    smokers: int,
    count: int,
    counts: np.ndarray,
) -> int:
    for_good = b.behaviour_clock[i] == -np.inf
    if b.status[i] == CURRENT:
        b.status[i], b.quit_age[i] = FORMER, age
        b.quits[i] += 1
        counts[b.first_row[i], t.QUITS] += count
    elif b.status[i] == FORMER:
        b.status[i] = CURRENT
        b.relapses[i] += 1
        counts[b.first_row[i], t.RELAPSES] += count
    else:
        b.status[i], b.start_age[i] = CURRENT, age
        counts[b.first_row[i], t.STARTS] += count
        for column in range(KEPT):
            raw[column, i], raw[column, smokers] = raw[column, smokers], raw[column, i]
        i, smokers = smokers, smokers + 1
    stream = _stream(seed, draws.BEHAVIOUR, 1 + b.quits[i] + b.relapses[i])
    b.behaviour_clock[i] = np.inf if for_good else -np.log(_uniform(stream, first_id + b.index[i]))
    return smokers


@_part
def _accumulate(b: Block, rules: Rules, cohort: int, age: int, smokers: int) -> None:
    mean_dose, per_root_dose, harm_kept = rules.dose[cohort, age], rules.harm_per_root_dose, rules.harm_kept
    for i in range(smokers):
        smoking, usual = b.status[i] == CURRENT, b.relative_dose[i] * mean_dose
        dose = usual * b.dose_effect[i] if smoking else ZERO
        years_quit = i32(age - b.quit_age[i])
        b.usual_dose[i] = usual if smoking else b.usual_dose[i]
        b.cigarettes_per_day[i] = dose if smoking else b.cigarettes_per_day[i]
        b.pack_years[i] += dose * f32(1 / 20)
        b.harm[i] = per_root_dose * np.sqrt(dose) if smoking else b.harm[i] * harm_kept
        b.step[i] = i32(min(dose, f32(TOP_DOSE)) * f32(DOSE_STEPS) + f32(0.5))
        b.years_quit[i] = min(years_quit, i32(QUIT_YEARS))
        b.cigarettes[i] = i32(dose * f32(t.PER_CIGARETTE))
        band = (
            (dose >= f32(t.DOSE_EDGES[0])) + (dose >= f32(t.DOSE_EDGES[1])) + (dose >= f32(t.DOSE_EDGES[2]))
        )
        quit_band = t.RECENT_QUITTER + (years_quit >= RECENT_QUIT_YEARS)
        b.row[i] = b.first_row[i] + (t.FIRST_SMOKING + band if smoking else quit_band)
    for i in range(smokers):
        b.excess[i] = rules.dose_response[u32(b.step[i])] * rules.duration_gain[u32(b.years_smoked[i])]
        b.looked_up[i] = rules.after_quitting[u32(b.years_quit[i])]
    by_age = rules.onset_by_age[age]
    for i in range(smokers):
        smoking, gain, remaining = b.status[i] == CURRENT, b.excess[i], b.looked_up[i]
        b.damage[i] += gain if smoking else ZERO
        b.years_smoked[i] += smoking
        b.onset_rate[i] = b.damage[i] * by_age * (ONE if smoking else remaining)


@_part
def _rate_per_probability(rate: np.float32) -> np.float32:
    """rate / (1 − exp(−rate)), as a series that vectorises: within 0.01% up to a rate of 1."""
    square = min(rate * rate, f32(16))
    return ONE + rate * f32(1 / 2) + square * (f32(1 / 12) - square * f32(1 / 720))


@_part
def _tick_health(
    b: Block, rules: Rules, age: int, other: np.float32, other_per_harm: np.float32, alive: int
) -> None:
    background, fatality, lung = rules.never_smoker_onset[age], rules.fatality, rules.fatal_death_rate
    escape_lung = f32(np.exp(-np.float64(lung)))
    for i in range(alive):
        excess = b.onset_rate[i]
        rate = background + (excess if b.status[i] != NEVER else ZERO)
        onset = rate if b.cancer[i] == NO_CANCER else ZERO
        other_rate = other + other_per_harm * b.harm[i]
        b.onset_rate[i] = rate
        b.onset_clock[i] -= onset
        b.death_clock[i] = b.death_clock[i] - other_rate - (lung if b.cancer[i] == FATAL else ZERO)
        # Expected events: each healthy agent carries the fatal cases that it escaped, until they die.
        cases = min(onset / _rate_per_probability(onset), ONE)
        ill = b.unrealised_cases[i] + cases * fatality * b.death_effect[i]
        b.cases[i] = i32(cases * f32(t.FINE))
        b.lung_deaths[i] = i32(min(ill * lung / _rate_per_probability(lung + other_rate), ONE) * f32(t.FINE))
        b.unrealised_cases[i] = ill * escape_lung * (ONE + onset * (ONE + onset * f32(1 / 2)))


@_part
def _tally(b: Block, smokers: int, alive: int, counts: np.ndarray) -> None:
    for i in range(smokers):
        row = u32(b.row[i])
        counts[row, t.PERSON_YEARS] += 2
        counts[row, t.CIGARETTES] += 2 * b.cigarettes[i]
        counts[row, t.EXPECTED_CASES] += b.cases[i]
        counts[row, t.EXPECTED_LUNG_DEATHS] += b.lung_deaths[i]
    for i in range(u32(smokers), u32(alive)):
        row = u32(b.first_row[i])
        counts[row, t.PERSON_YEARS] += 2
        counts[row, t.EXPECTED_CASES] += b.cases[i]
        counts[row, t.EXPECTED_LUNG_DEATHS] += b.lung_deaths[i]


@_part
def _find_illness(b: Block, alive: int) -> int:
    found = 0
    for i in range(alive):
        b.events[u64(found)] = i
        found += (b.onset_clock[i] < 0) | (b.death_clock[i] < 0)
    return found


@_part
def _fall_ill(b: Block, rules: Rules, i: int, age: int, seed: int, person: int) -> None:
    fatal = _uniform(_stream(seed, draws.FATALITY, 0), person) < rules.fatality * b.death_effect[i]
    b.cancer[i], b.onset_age[i] = FATAL if fatal else CURED, age
    b.onset_clock[i], b.unrealised_cases[i] = np.inf, ZERO
    b.death_clock[i] -= rules.fatal_death_rate if fatal else ZERO


@_part
def _die(
    b: Block,
    rules: Rules,
    i: int,
    seed: int,
    person: int,
    other: np.float32,
    other_per_harm: np.float32,
    ever_smoked: bool,
    count: int,
    counts: np.ndarray,
) -> None:
    row, excess = b.row[i] if ever_smoked else b.first_row[i], other_per_harm * b.harm[i]
    counts[row, t.DEATHS] += count
    counts[row, t.PERSON_YEARS] -= count
    counts[row, t.CIGARETTES] -= count * b.cigarettes[i] if ever_smoked else 0
    lung = rules.fatal_death_rate
    if b.cancer[i] == FATAL and _uniform(_stream(seed, draws.CAUSE, 0), person) < lung / (
        lung + (other + excess)
    ):
        b.cause[i] = LUNG_CANCER
        counts[row, t.LUNG_DEATHS] += count
    else:
        b.cause[i] = OTHER_CAUSE
        counts[row, t.EXCESS_OTHER_DEATHS] += count * int(excess / (other + excess) * f32(t.FINE))


@_part
def _record(b: Block, raw: np.ndarray, i: int, age: int, records: np.ndarray) -> None:
    b.last_age[i] = age
    for column in range(RECORDED):
        records[b.index[i], column] = raw[column, i]


@_part
def _move(raw: np.ndarray, source: int, target: int) -> None:
    for column in range(KEPT):
        raw[column, u64(target)] = raw[column, u64(source)]


@_part
def _copy(source: np.ndarray, target: np.ndarray, rows: int, columns: int) -> None:
    for row in range(rows):
        for column in range(columns):
            target[row, column] = source[row, column]
