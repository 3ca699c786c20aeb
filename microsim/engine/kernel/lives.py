"""The order of things: cells, blocks, scenarios, years, and the steps of a year."""

from collections.abc import Callable

import numpy as np

from microsim.engine.cohorts import Cohorts
from microsim.engine.compiled import entry
from microsim.engine.kernel.block import (
    BLOCK,
    RECORDED,
    copy,
    create,
    empty_blocks,
    find_run_out,
    single_out,
    u64,
)
from microsim.engine.kernel.health import bury_crowd, fall_ill_or_die, record, tally, tick_health
from microsim.engine.kernel.policies import apply_lever, count_reached, find_covered, lift_levers
from microsim.engine.kernel.smoking import accumulate_dose, change_status, tick_behaviour
from microsim.engine.kernel.tables import pack_cells, pack_levers
from microsim.engine.weighting import EXPOSURES, MEASURES, add_weighted
from microsim.model.levers import Levers
from microsim.model.rules import Rules


def simulate(
    rules: Rules,
    cohorts: Cohorts,
    levers: Levers,
    seed: int,
    years: tuple[int, int],
    tallies: np.ndarray,
    records: np.ndarray,
    block_size: int = BLOCK,
    keep: Callable[[np.ndarray], None] = lambda agents: None,
) -> np.ndarray:
    """Live every scenario of `levers`, of which the first must have none. Returns the years lived in each.

    Adds to `tallies`, and fills `records` ([scenario, agent] of RECORD) unless that is empty. If it is too
    short it starts again from the top. Before that and at the end, `keep` is told its agents by cohort.
    """
    if not 1 <= block_size <= BLOCK:
        raise ValueError(f"block_size should be from 1 to {BLOCK}, not {block_size}")
    scenarios, span, _, batches = tallies.shape[:4]
    cells, packed = pack_cells(rules, cohorts, seed, years, batches), pack_levers(levers, seed)
    blocks, lived = empty_blocks(2), np.zeros(scenarios, np.int64)
    counts = np.zeros((scenarios, span, batches * EXPOSURES, MEASURES), np.int64)
    unreported = np.zeros_like(counts[0, 0])
    fields = records.view(np.int32).reshape(scenarios, records.shape[1], RECORDED)
    forks, room, held = _forks(levers, cells["end_age"]), records.shape[1], np.zeros_like(cohorts.agents)
    for cohort, (agents, first_age) in enumerate(cells[["agents", "first_reported_age"]].tolist()):
        first, legs = 0, _legs(forks[cohort])
        while first < agents:
            offset = int(held.sum())
            end = min(agents, first + room - offset) if room else agents
            _live_cell(
                blocks, cells[cohort:], packed[cohort], levers.first, legs, block_size,
                counts, unreported, fields, first, end, offset, lived,
            )  # fmt: skip
            held[cohort], first = end - first, end
            if held.sum() == room:
                keep(held)
                held[:] = 0
        for scenario in range(1, scenarios):
            shared = slice(max(-first_age, 0), max(forks[cohort, scenario] - first_age, 0))
            counts[scenario, shared] = counts[0, shared]
        add_weighted(counts, cohorts, cohort, years[0], tallies)
    if room and held.any():
        keep(held)
    return lived


def _forks(levers: Levers, end_age: np.ndarray) -> np.ndarray:
    """[cohort, scenario] the first age at which a policy acts, or the end. Until then it is the baseline."""
    acts = levers.acts_on[..., 0] | levers.acts_on[..., 1] | levers.acts_on[..., 2]
    first = np.where(acts.any(axis=2), acts.argmax(axis=2), end_age)
    return np.stack(
        [np.vstack([end_age, *own]).min(axis=0) for own in np.split(first, levers.first[1:-1])], 1
    )


def _legs(forks: np.ndarray) -> np.ndarray:
    """Rows of (scenario, from age, up to age, whether it finishes): the baseline pauses at each fork."""
    legs, age, end = [], 0, int(forks[0])
    for fork, scenario in sorted(
        (fork, scenario) for scenario, fork in enumerate(forks.tolist()) if scenario
    ):
        legs += [(0, age, fork, False), (scenario, fork, end, True)]
        age = fork
    return np.array([*legs, (0, age, end, True)], np.int64)


@entry
def _live_cell(
    blocks: np.ndarray,
    cells: np.ndarray,
    levers: np.ndarray,
    first_lever: np.ndarray,
    legs: np.ndarray,
    block_size: int,
    counts: np.ndarray,
    unreported: np.ndarray,
    records: np.ndarray,
    first_agent: int,
    end_agent: int,
    offset: int,
    lived: np.ndarray,
) -> None:
    """Live some agents of `cells[0]`, whose records start at `offset`.

    The year stands here whole, as Numba compiles a function once more for each caller above it.
    """
    cell = cells[0]
    for first in range(first_agent, end_agent, block_size):
        size, baseline_years = min(block_size, end_agent - first), 0
        create(blocks[0], cell, first, size)
        for leg in range(len(legs)):
            scenario, years = legs[leg, 0], baseline_years
            b, lives = blocks[min(scenario, 1)], records[scenario, offset + first - first_agent :]
            if scenario:
                copy(blocks[0], b)
                for agent in range(size if len(lives) else 0):
                    for column in range(RECORDED):
                        lives[agent, column] = records[0, offset + first - first_agent + agent, column]

            for age in range(legs[leg, 1], legs[leg, 2]):
                years += b.slots - 1 + b.crowd
                reported = age >= cell.first_reported_age
                year = counts[scenario, age - cell.first_reported_age] if reported else unreported

                governed = False
                for lever in range(first_lever[scenario], first_lever[scenario + 1]):
                    single_out(b, cell, find_covered(b, cell, levers[lever], age))
                for lever in range(first_lever[scenario], first_lever[scenario + 1]):
                    if levers[lever].statuses[age]:
                        apply_lever(b, cell, levers[lever], age, year)
                        governed = True
                if governed:
                    count_reached(b, cell, year)

                tick_behaviour(b, cell, age)
                if cell.initiation[age] > 0:
                    found = find_run_out(b, b.crowd_behaviour_clock, b.crowd_behaviour_clock, b.crowd)
                    single_out(b, cell, found)
                found = find_run_out(b, b.behaviour_clock, b.behaviour_clock, b.slots)
                change_status(b, cell, age, found, year)
                accumulate_dose(b, cell, age)

                tick_health(b, cell, age)
                if reported:
                    tally(b, cell, year)
                found = find_run_out(b, b.crowd_onset_clock, b.crowd_death_clock, b.crowd)
                if len(lives) or bury_crowd(b, cell, found, year):
                    single_out(b, cell, find_run_out(b, b.crowd_onset_clock, b.crowd_death_clock, b.crowd))
                found = find_run_out(b, b.onset_clock, b.death_clock, b.slots)
                fall_ill_or_die(b, cell, age, found, year, lives)
                if governed:
                    lift_levers(b)

            if not legs[leg, 3]:
                baseline_years = years
                continue
            lived[scenario] += years
            if len(lives):
                for member in range(b.crowd):
                    b.events[member] = member
                single_out(b, cell, b.crowd)
                for i in range(1, b.slots):
                    record(b, u64(i), cell.end_age - 1, lives)
