"""The published models, fed with a survey of the simulated people.

Each takes either its paper's constants or the same kind of constant measured in those people. Each
answers many runs in one call, since checking a table costs far more than the arithmetic.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.published import georgia, mendez, winkler
from calibration.published.attribution import attributable_deaths, attributable_totals
from calibration.published.frames import BAND
from calibration.published.winkler.categories import AGE_STARTS, FORMER
from calibration.published.winkler.model import LATENCY_YEARS, paper_relative_risks
from calibration.validation.evidence import Evidence
from microsim.model.policies.rates import Rates

Runs = Sequence[Evidence]
Batched = Callable[[Runs], pl.DataFrame]  # answers, with the position of their `run`

BOACHIE_LAG = 5  # the survey nearest to the paper's, which is four years older than its deaths
_PEOPLE, _STATUS, _DOSE, _AGE = (pl.col(name) for name in ("people", "status", "dose", "age_from"))
_TINY = 1e-9  # spreads an amount evenly over classes that are all empty
_LUNG = ("lung_cancer_deaths", "background_lung_cancer_deaths")
_CLASSES = {"non-daily": "non_daily", "1-9": "light", "10-19": "moderate", "20+": "heavy"}
_RECENT_QUIT = _DOSE == "quit under 5 years"
_KIND = pl.col("category").str.replace("^(early|late)_", "").str.replace("former.*", "former")


class Aggregate(NamedTuple):
    """`as_published` is the model with borrowed constants, if it has any."""

    model: Batched
    as_published: Batched | None = None
    truthful: bool = False  # is it given only surveys in which everyone answers truly?


def mpower(start: int) -> Rates:
    """Mendez's package at its strongest, as multipliers that the agents and every model can take."""
    one = np.ones(1)
    left, initiation, cessation = mendez.Mpower(interaction="best").apply(one, one, one, one)
    return Rates(start=start, quit=1 - left.item(), initiation=initiation.item(), cessation=cessation.item())


def _share(which: pl.Expr) -> pl.Expr:
    return (_PEOPLE * which).sum() / _PEOPLE.sum()


def _relative_risk(which: pl.Expr, observed: str, expected: str) -> pl.Expr:
    """A standardised mortality ratio against never-smokers; 1 where nobody is exposed."""
    excess = ((pl.col(observed) - pl.col(expected)) * which).sum() / (pl.col(expected) * which).sum()
    return 1 + pl.when(excess.is_finite()).then(excess).otherwise(0).clip(0)


def _stacked(tables: Iterable[pl.DataFrame], first_age: int = 0, last_age: int = 999) -> pl.DataFrame:
    rows = pl.concat(table.with_columns(run=pl.lit(run, pl.Int64)) for run, table in enumerate(tables))
    return rows.filter(_AGE.is_between(first_age, last_age))


def _folded(rows: pl.DataFrame) -> pl.DataFrame:
    """Make each run a set of groups of its own, which the published models keep apart."""
    group = pl.col("group") if "group" in rows.columns else pl.lit("all")
    return rows.with_columns(group=pl.format("{}/{}", "run", group)).drop("run")


def _unfolded(rows: pl.DataFrame) -> pl.DataFrame:
    parts = pl.col("group").str.splitn("/", 2).struct
    return rows.with_columns(run=parts.field("field_0").cast(pl.Int64), group=parts.field("field_1"))


def _answers(rows: pl.DataFrame, measure: str, value: pl.Expr) -> pl.DataFrame:
    group = pl.col("group") if "group" in rows.columns else pl.lit("all")
    return rows.select("run", pl.lit(measure).alias("measure"), "sex", group=group, value=value)


def _attributed(measure: str, *tables: pl.DataFrame) -> pl.DataFrame:
    rows = _unfolded(attributable_deaths(*map(_folded, tables)))
    return _answers(attributable_totals(rows, ("run", "sex")), measure, pl.col("attributable_fraction"))


def _winkler_classes(rows: pl.DataFrame, *amounts: str) -> pl.DataFrame:
    """Rows by Table 1's class of dose. Those who quit under five years ago are shared among the smokers."""
    cell = ["run", "sex", "group", "age_from"]
    smokers = (_PEOPLE + _TINY) * (_STATUS == "current")
    part = smokers / smokers.sum().over(cell)
    return rows.with_columns(
        *(pl.col(name) + part * (pl.col(name) * _RECENT_QUIT).sum().over(cell) for name in amounts),
        kind=_DOSE.replace_strict(_CLASSES, default=_STATUS),
    ).filter(~_RECENT_QUIT)


def _winkler_prevalence(survey: pl.DataFrame, borrowed: bool) -> pl.DataFrame:
    cell = ["run", "sex", "group", *BAND]
    shares = _winkler_classes(survey, "people").select(
        *cell, "kind", share=_PEOPLE / _PEOPLE.sum().over(cell)
    )
    if not borrowed:  # measured risks are not split by start age or pack-years, so either half will do
        names = {kind: f"early_{kind}" for kind in ("light", "moderate", "heavy")} | {"former": FORMER[0]}
        return shares.with_columns(category=pl.col("kind").replace(names))
    # The survey has mean start ages and no pack-years, so classes are halved as for the paper's Table 3.
    habits = _folded(
        survey.group_by("run", "sex", "group").agg(
            cigarettes_per_day=(pl.col("cigarettes").sum() / (_PEOPLE * (_STATUS == "current")).sum())
            .fill_nan(1)
            .clip(1),
            start_age=(pl.col("start_age") * _PEOPLE).sum() / _PEOPLE.sum(),
        )
    )
    everyone = habits.select("sex", "group", age_from=0, age_to=None, current=0.5, former=0.5)
    share = pl.col("share") + _TINY
    halves = (
        _unfolded(winkler.from_summary(everyone, habits))
        .with_columns(kind=_KIND)
        .select(*cell[:3], "kind", "category", band=_AGE, half=share / share.sum().over(*cell, "kind"))
    )
    banded = shares.with_columns(band=_AGE.clip(upper_bound=AGE_STARTS[-1]))
    return banded.join(halves, on=[*cell[:3], "kind", "band"]).with_columns(pl.col("share") * pl.col("half"))


def _winkler_risks(cohort: pl.DataFrame) -> pl.DataFrame:
    """Table 1 as a cohort study of these people would print it, for each sex."""
    table = paper_relative_risks().select("category", *BAND, wanted=_KIND)
    own, smokes = pl.col("kind") == pl.col("wanted"), _STATUS == "current"
    # A class that is empty in the cohort study takes the risk of all smokers.
    risk = pl.when((pl.col(_LUNG[1]) * own).sum() > 1e-6).then(_relative_risk(own, *_LUNG))
    return (
        _winkler_classes(cohort, *_LUNG)
        .group_by("run", "sex", "kind", "status", age=_AGE)
        .agg(pl.col(_LUNG).sum())
        .join(table, how="cross")
        .filter(pl.col("age").is_between(_AGE, pl.col("age_to").fill_null(999)))
        .group_by("run", "sex", "category", *BAND)
        .agg(relative_risk=risk.otherwise(_relative_risk(smokes, *_LUNG)))
    )


def winkler_model(runs: Runs, borrowed: bool = False, lag: int = LATENCY_YEARS) -> pl.DataFrame:
    """Each group's rate from its prevalence, with never-smoker rates and relative risks common to all."""
    survey = _stacked((run.survey(lag) for run in runs), AGE_STARTS[0])
    cohort = _stacked((run.cohort for run in runs), AGE_STARTS[0])
    pooled = survey.group_by("run", "sex", *BAND, "status", "dose").agg(
        pl.col("people", "cigarettes").sum(), pl.col("start_age").mean(), group=pl.lit("all")
    )
    survey = pl.concat([survey.select(pooled.columns), pooled])
    prevalence = _winkler_prevalence(survey, borrowed).filter(pl.col("share").is_not_nan())
    never = cohort.group_by("run", "sex", *BAND).agg(
        deaths_per_100k=1e5 * pl.col(_LUNG[1]).sum() / _PEOPLE.sum()
    )
    risks = _winkler_risks(cohort)
    rates = _stacked(
        winkler.mortality_rates(
            prevalence.filter(run=run), never.filter(run=run), None if borrowed else risks.filter(run=run)
        )
        for run in range(len(runs))
    )
    return _answers(
        _unfolded(winkler.age_standardise(_folded(rates))), "lung_cancer_asr", pl.col("asr_per_100k")
    )


def georgia_model(runs: Runs, borrowed: bool = False) -> pl.DataFrame:
    """Current and former smokers' shares by age in the year of the deaths, and one risk for each."""
    tables = zip(*((run.survey(), run.cohort, run.register) for run in runs), strict=True)
    survey, cohort, register = (_stacked(table, georgia.FIRST_AGE) for table in tables)
    statuses = {name: _STATUS.eq(name) for name in ("current", "former")}
    prevalence = survey.group_by("run", "sex", *BAND).agg(
        **{name: _share(them) for name, them in statuses.items()}
    )
    risks = cohort.group_by("run", "sex").agg(
        **{f"rr_{name}": _relative_risk(them, *_LUNG) for name, them in statuses.items()}
    )
    if borrowed:
        lung = georgia.paper_relative_risks().filter(disease="lung").drop("disease")
        risks = risks.select("run", "sex").join(lung, on="sex")
    deaths = register.group_by("run", "sex", *BAND).agg(deaths=pl.col("lung_cancer_deaths").sum())
    return _attributed("lung_cancer_attributable_fraction", deaths, prevalence, risks)


def boachie_model(runs: Runs) -> pl.DataFrame:
    """One ever-smoker share and one all-cause risk for each sex and group. The paper prints no risks."""
    tables = zip(*((run.survey(BOACHIE_LAG), run.cohort, run.register) for run in runs), strict=True)
    survey, cohort, register = (_stacked(table, 35, 74) for table in tables)
    ever, cell = _STATUS != "never", ("run", "sex", "group")
    prevalence = survey.group_by(cell).agg(current=_share(ever))
    risks = cohort.group_by(cell).agg(rr_current=_relative_risk(ever, "deaths", "background_deaths"))
    return _attributed("attributable_fraction", register, prevalence, risks)


def mendez_model(runs: Runs, borrowed: bool = False) -> pl.DataFrame:
    """Cessation fitted to the surveys before the policy, and the equation run on to the horizon.

    The paper takes initiation from youth prevalence and mortality from the crude rate of all ages.
    """
    adult, smokes, rows = _AGE >= 15, _STATUS == "current", []
    youth = (_PEOPLE * (smokes & (_AGE == 15))).sum() / 5 / _PEOPLE.sum()
    past = (
        _stacked(run.surveys.filter(pl.col("year") <= run.year) for run in runs)
        .group_by("run", "sex", "year", maintain_order=True)
        .agg(
            prevalence=(_PEOPLE * (smokes & adult)).sum() / (_PEOPLE * adult).sum(),
            initiation=youth if borrowed else pl.col("starters").sum() / (_PEOPLE * adult).sum(),
        )
        .partition_by("run", "sex", include_key=False, as_dict=True)
    )
    cohort = _stacked((run.cohort for run in runs), 0 if borrowed else 15)
    for at, sex, mortality in (
        cohort.group_by("run", "sex").agg(pl.col("deaths").sum() / _PEOPLE.sum()).rows()
    ):
        run, (years, shares, starting) = runs[at], past[at, sex].to_numpy().T
        policy, initiation = run.policy or Rates(start=run.year), starting.mean(keepdims=True)
        cessation, start = mendez.fit_cessation(years, shares, initiation, mortality)
        now = mendez.prevalence(start, initiation, cessation, mortality, run.year - years[0])
        changed = (now * (1 - policy.quit), initiation * policy.initiation, cessation * policy.cessation)
        rows.append((at, sex, mendez.prevalence(*changed, mortality, run.horizon - run.year).item()))
    return _answers(
        pl.DataFrame(rows, ["run", "sex", "value"], orient="row"), "current_prevalence", pl.col("value")
    )


PUBLISHED = {
    "Winkler": Aggregate(winkler_model, partial(winkler_model, borrowed=True)),
    "Georgia": Aggregate(georgia_model, partial(georgia_model, borrowed=True)),
    "Boachie": Aggregate(boachie_model),
    "Mendez": Aggregate(mendez_model, partial(mendez_model, borrowed=True)),
}
