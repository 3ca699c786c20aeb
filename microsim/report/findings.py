"""What a run found, in plain sentences."""

from math import isfinite

from microsim.report.consequences import equity_in_words, money_in_words
from microsim.report.page import Block, Bullets, Heading, Note, Tiles
from microsim.report.reading import Reading
from microsim.report.wording import amount, decimal, percent, policy_in_words, said, span

MOST_DESCRIBED = 4
FEW_AGENTS = 20_000


def findings(run: Reading) -> list[Block]:
    blocks: list[Block] = [_without_policy(run)]
    if len(run.policies) > MOST_DESCRIBED:
        blocks.append(
            f"Of the {len(run.policies)} scenarios, these {MOST_DESCRIBED} gain the most life years. "
            "The table of effects has them all."
        )
    for name in run.ranked[:MOST_DESCRIBED]:
        blocks += [Heading(f"Scenario: {name}"), *scenario_findings(run, name)]
    caveats = " The report’s notes, under Assumptions, give the limits of this place’s data." * bool(
        run.info["place"]["notes"]
    )
    return [*blocks, Note(how_to_read(run) + caveats)]


def scenario_findings(run: Reading, name: str) -> list[Block]:
    if not run.policies[name]:
        return ["This scenario has no policy, so it equals the baseline."]
    policies = "; and ".join(map(policy_in_words, run.policies[name]))
    sentences = [
        f"By {run.last} the population lives "
        f"{_change(run, name, 'life_years_gained', 'years', 'more', 'fewer')} than in the baseline.",
        f"There are {_change(run, name, 'lung_cancer_deaths_averted', 'lung cancer deaths')} and "
        f"{_change(run, name, 'deaths_averted', 'deaths from all causes')}.",
        f"{_who_gains(run, name)} {equity_in_words(run, name)}".strip(),
        money_in_words(run, name),
    ]
    return [f"The scenario is {policies}.", _headline(run, name), Bullets([s for s in sentences if s])]


def _headline(run: Reading, name: str) -> Tiles:
    def tile(metric: str, gain: str, loss: str) -> tuple[str, str, str]:
        effect = run.effect(metric, name)
        value, interval = amount(effect.times(-1) if effect.value < 0 else effect)
        return value, loss if effect.value < 0 else gain, interval

    smoking, before = (percent(run.at(run.last, "current_prevalence", *key))[0] for key in ([name], []))
    return Tiles(
        [
            tile("life_years_gained", "life years gained", "life years lost"),
            tile("lung_cancer_deaths_averted", "lung cancer deaths averted", "more lung cancer deaths"),
            (smoking, f"of adults smoke in {run.last}", f"{before} in the baseline"),
        ]
    )


def _who_gains(run: Reading, name: str) -> str:
    life = run.effect("life_years_gained", name)
    if life.lower <= 0 <= life.upper:
        return "This run cannot tell the effect on life years from none."
    if run.groups and life.value > 0:
        gains = {group: run.gain_per_100k(name, group) for group in run.groups}
        best = max(gains, key=lambda group: gains[group].value)
        if all(gains[best].lower > gain.upper for group, gain in gains.items() if group != best):
            return f"For its size, the {best} group gains most."
    return ""


def how_to_read(run: Reading) -> str:
    draws = run.study["draws"]
    if not draws:
        held = (
            "only the chance error of simulating a sample. They leave out doubt about the model’s parameters "
            "and the policies’ effects, so the true uncertainty is wider"
        )
    elif run.info["place"]["posterior_draws"]:
        held = (
            f"the chance error of simulating a sample, and doubt about the fitted parameters and published "
            f"effect sizes ({draws} draws). They leave out doubt about the model’s form and its assumptions"
        )
    else:
        held = (
            "the chance error of simulating a sample, and doubt about published effect sizes "
            f"({draws} draws). They leave out doubt about the place’s parameters and the model’s form"
        )
    postponed = (
        " Deaths are postponed, never prevented for good, so life years are the better measure; "
        f"gains after {run.last} are not counted."
    )
    few = " With so few agents a rare effect can be missed, and its interval be too narrow."
    return (
        f"These are a model’s projections. Ranges are 95% intervals that include {held}."
        + postponed * bool(run.policies)
        + few * (run.info["agents"] < FEW_AGENTS)
    )


def _change(run: Reading, name: str, metric: str, noun: str, up: str = "fewer", down: str = "more") -> str:
    effect = run.effect(metric, name)
    if effect.value < 0:
        return said(amount(effect.times(-1)), f"{down} {noun}")
    return said(amount(effect), f"{up} {noun}")


def _without_policy(run: Reading) -> str:
    first, last = (percent(run.at(year, "current_prevalence")) for year in (run.first, run.last))
    smoking = f"{said(last)} of adults in {run.info['place']['title']} smoke in {run.last}"
    deaths = run.at(run.last, "lung_cancer_deaths")
    share = run.at(run.last, "attributable_lung_cancer_deaths").value / (deaths.value or float("nan"))
    sentences = [
        f"With no new policy (the baseline), {smoking}"
        + (f", against {first[0]} in {run.first}." if run.first < run.last else "."),
        f"Lung cancer kills {said(amount(deaths), 'people')} in {run.last}"
        + (
            f", and smoking causes about {share:.0%} of those deaths."
            if isfinite(share) and share > 0
            else "."
        ),
    ]
    if run.groups:
        rates = {group: run.at(run.last, "lung_cancer_asr", "baseline", "all", group) for group in run.groups}
        low, *_, high = sorted(rates, key=lambda group: rates[group].value)
        if rates[high].lower > rates[low].upper:
            sentences.append(
                f"Allowing for age, its death rate runs from {decimal(rates[low])[0]} per 100,000 in the "
                f"{low} group to {decimal(rates[high])[0]} in the {high} group."
            )
    return " ".join(sentences)


def subtitle(run: Reading) -> str:
    count = len(run.policies)
    compared = f"{count} scenario{'s' * (count > 1)} against the baseline" if count else "the baseline"
    return f"{run.info['place']['title']}, {span(run.first, run.last)}: {compared}"
