"""A study cut into independent pieces of work. The cuts depend on the study alone, never on the workers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from microsim.engine import kernel
from microsim.engine.cohorts import allocate, birth_years, build_cohorts
from microsim.engine.records import RECORD, people_frame
from microsim.engine.tallies import BATCHES, empty_tallies
from microsim.model.levers import build_levers, policy_keys
from microsim.model.policy import Policy
from microsim.model.rules import build_rules
from microsim.model.study import BASELINE, Scenario, Study

Engine = Literal["fast", "mesa"]

AGENTS_A_PIECE = 2_000_000
SCENARIOS_A_PIECE = 4  # besides the baseline, which each piece repeats
PEOPLE_AT_A_TIME = 100_000


@dataclass(frozen=True)
class Piece:
    """Some cohorts of one sex and group, under some scenarios."""

    study: Study  # holds this piece's scenarios and, in a draw, its drawn parameters
    draw: int | None
    sex: str
    group: str
    birth_years: np.ndarray
    agents: np.ndarray
    engine: Engine = "fast"
    people: bool = False


class Outcome(NamedTuple):
    tallies: np.ndarray  # see `empty_tallies`
    years_lived: np.ndarray  # by scenario
    people: list[pl.DataFrame]  # by scenario, if asked for


def cut(study: Study, engine: Engine = "fast", people: bool = False) -> Iterator[Piece]:
    """In the order draw, scenarios, stratum, cohorts."""
    born, allocation = birth_years(study), allocate(study)
    scenarios = [scenario for scenario in study.scenarios if scenario.name != BASELINE]
    for draw in (None, *range(study.draws)):
        drawn = _drawn(study, scenarios, draw)
        for first in range(0, max(len(scenarios), 1), SCENARIOS_A_PIECE):
            part = drawn.model_copy(update={"scenarios": drawn.scenarios[first : first + SCENARIOS_A_PIECE]})
            for (sex, group), agents in zip(study.place.strata, allocation, strict=True):
                run_of_cohorts = agents.cumsum() // AGENTS_A_PIECE
                for run in np.unique(run_of_cohorts):
                    chosen = run_of_cohorts == run
                    yield Piece(
                        part, draw, sex, group, born[chosen], agents[chosen], engine, people and draw is None
                    )


def _drawn(study: Study, scenarios: list[Scenario], draw: int | None) -> Study:
    if draw is None:
        return study.model_copy(update={"scenarios": tuple(scenarios)})

    def sampled(policies: tuple[Policy, ...]) -> tuple[Policy, ...]:
        # The same policy takes the same effect size in every scenario of a draw.
        keyed = zip(policies, policy_keys(policies), strict=True)
        return tuple(policy.sampled(np.random.default_rng([study.seed, draw, key])) for policy, key in keyed)

    place = study.place.with_values(study.place.draws[draw]) if study.place.draws else study.place
    scenarios = [
        scenario.model_copy(update={"policies": sampled(scenario.policies)}) for scenario in scenarios
    ]
    return study.model_copy(update={"place": place, "scenarios": tuple(scenarios)})


def run_piece(
    piece: Piece, block_size: int = kernel.BLOCK, keep: Callable[[int, pl.DataFrame], None] | None = None
) -> Outcome:
    """With `keep`, each scenario's people go to it a few at a time, and not into the outcome."""
    study, sex, group, born = piece.study, piece.sex, piece.group, piece.birth_years
    scenarios = list(study.policies.values())
    rules = build_rules(study.place, sex, group, born).single_precision()
    cohorts = build_cohorts(study.place, sex, group, born, piece.agents, rules, study.years)
    room = int(piece.agents.sum()) if piece.people else 0
    if keep and piece.engine == "fast":
        room = min(room, PEOPLE_AT_A_TIME)
    records = np.zeros((len(scenarios), room), RECORD)
    tallies = empty_tallies(len(scenarios), study.years, BATCHES if piece.draw is None else 1)
    people: list[pl.DataFrame] = []

    def hand_over(agents: np.ndarray) -> None:
        for scenario, lives in enumerate(records[:, : agents.sum()] if room else ()):
            frame = people_frame(lives, cohorts._replace(agents=agents), sex, group)
            if keep:
                keep(scenario, frame)
            else:
                people.append(frame)

    if piece.engine == "mesa":
        from microsim.engine import mesa_model  # mesa takes a second to import

        lived = mesa_model.simulate(study, sex, group, rules, cohorts, tallies, records)
        hand_over(cohorts.agents)
    else:
        levers = build_levers(scenarios, rules, sex, group, born)
        lived = kernel.simulate(
            rules, cohorts, levers, study.seed, study.years, tallies, records, block_size, hand_over
        )
    return Outcome(tallies, lived, people)
