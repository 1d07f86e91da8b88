"""A study's findings, in sentences. `ranking.py` decides what may be claimed."""

from collections.abc import Iterator, Sequence

import pandas as pd

from robmiss.errors import count, listed
from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS, RECOMMENDED
from robmiss.report.study.digits import percent, supported
from robmiss.report.study.ranking import (
    CLEAR,
    MOST_FAILED,
    NEGLIGIBLE,
    SITUATION,
    Ranking,
    rankings,
)
from robmiss.report.study.results import SCENARIO, StudyResults
from robmiss.simulation.performance import LEVEL, with_power
from robmiss.simulation.precision import excess

# A result agrees with the published one if its bias is within so many Monte Carlo errors, which
# allows for hundreds of comparisons, and if its SD is within this share.
_BIAS_AGREEMENT, SD_AGREEMENT = 4, 0.15
_FEW_REPLICATES = 300  # below this, an SD often misses that share by chance
_NOTICEABLE = 0.5  # of the bias's Monte Carlo error; a smaller one adds under 12% to it
_LARGE = 1.25  # a ratio of RMSEs that is worth a mention even if it may be chance
_MOST_NAMED = 3  # estimators or losses that a sentence gives in full


def findings(results: StudyResults) -> list[str]:
    if not results.study.designs:
        return []
    ranked = list(rankings(results))
    sentences = [sentence for each in ranked for sentence in _of_ranking(results, each)]
    methods = {estimator.method for estimator in results.estimators.values()}
    if RECOMMENDED not in methods and any(m in METHODS and METHODS[m].robust for m in methods):
        sentences.append(
            "That holds for these designs. Real outcomes are often skewed, which misleads the "
            f"robust methods here; for those, robmiss recommends {RECOMMENDED.upper()}."
        )
    if any(each.rows["estimator"].nunique() > 1 for each in ranked):
        sentences.append(
            f"A difference counts as clear if it is over {CLEAR} paired Monte Carlo errors and "
            f"over {NEGLIGIBLE:.0%}. tables/beaten.csv lists every one."
        )
    sentences += _type_one_errors(results)
    sentences += [*_failures(results), *_uncertain_truth(results), *_precision(results)]
    return [*sentences, *filter(None, [agreement(results)])]


def _of_ranking(results: StudyResults, ranking: Ranking) -> Iterator[str]:
    names = list(ranking.rows["estimator"].unique())
    if len(names) == 1:
        yield from (
            f"For {ranking.subject}, {each}" for each in _coverage(results, ranking, names[0])
        )
    elif ranking.regrets.empty:
        yield f"For {ranking.subject}, no estimator can be recommended for every scenario."
    else:
        safest = ranking.safest()
        losses = (text for name in safest[:_MOST_NAMED] for text in _losses(results, ranking, name))
        coverage = (
            text for name in safest[:_MOST_NAMED] for text in _coverage(results, ranking, name)
        )
        yield " ".join([_advice(ranking, safest), *losses, *coverage])
        yield from _poor_models(results, ranking)
    yield from _left_out(results, ranking, names)


def _advice(ranking: Ranking, safest: list[str]) -> str:
    start, regrets = f"For {ranking.subject}, ", ranking.regrets
    scenarios = ranking.situations[SCENARIO].drop_duplicates()
    scope = f"any of the {len(scenarios):,} scenarios" if len(scenarios) > 1 else "this scenario"
    if not ranking.losses["estimator"].isin(safest).any():
        if len(safest) == 1:
            return (
                f"{start}use {safest[0]}: no other estimator has a clearly lower RMSE in {scope}."
            )
        return f"{start}{listed(safest)} cannot be told apart: none is clearly beaten in {scope}."
    if len(regrets) == 1:
        return (
            f"{start}only {safest[0]} can be ranked. Its RMSE reaches {_times(regrets)} the lowest."
        )
    return start + _safest(regrets, safest)


def _safest(regrets: pd.DataFrame, safest: list[str]) -> str:
    """With the next estimator's regret, and the last's."""
    rest = regrets.drop(index=safest)
    others = [
        f"{name}'s {_times(rest.loc[[name]])}"
        for name in dict.fromkeys(rest.index[:1].append(rest.index[-1:]))
    ]
    beside = f"; {listed(others)}" if others else ""
    if len(safest) == 1:
        own = _times(regrets.loc[safest])
        return f"{safest[0]} is the safest choice. At worst its RMSE is {own} the lowest{beside}."
    return (
        f"{listed(safest)} are the safest choices, and cannot be told apart. At worst their RMSEs "
        f"are {_times(regrets.loc[safest])} the lowest{beside}."
    )


def _times(regrets: pd.DataFrame) -> str:
    return (
        listed(list(map(supported, regrets["rmse_ratio"], regrets["rmse_ratio_mcse"]))) + " times"
    )


def _losses(results: StudyResults, ranking: Ranking, name: str) -> Iterator[str]:
    """The worst, and then the worst to each other rival."""
    if len(losses := ranking.losses[ranking.losses["estimator"] == name]):
        scenarios = len(losses.drop_duplicates(SCENARIO))
        to_each = losses.drop_duplicates("against").head(_MOST_NAMED)
        worst = [_loss(results, row) for _, row in to_each.iterrows()]
        most = ", most" if len(worst) < len(losses) else ":"
        beaten = f"{name} is clearly beaten in {count(scenarios, 'scenario')}"
        yield f"{beaten}{most} {'; '.join(worst)}."
    if (row := ranking.regrets.loc[name])["rmse_ratio"] > _LARGE and not row["beaten"]:
        yield f"{name} may be beaten {_loss(results, row)}; more replicates would tell."


def _loss(results: StudyResults, row: pd.Series) -> str:
    theirs, ours = (supported(row[name], row[f"{name}_mcse"]) for name in ("its_rmse", "rmse"))
    text = (
        f"by {row['against']} under {_where(results, row)}, with an RMSE of {theirs} against {ours}"
    )
    if row["its_failures"] > MOST_FAILED:
        return f"{text}, though it fails in {row['its_failures']:.0%} of replicates there"
    return text


def _coverage(results: StudyResults, ranking: Ranking, name: str) -> Iterator[str]:
    rows = ranking.rows.query("estimator == @name and rmse > 0").dropna(subset="coverage")
    if len(rows):
        low, high = (
            rows.loc[place] for place in (rows["coverage"].idxmin(), rows["coverage"].idxmax())
        )
        least, most = (percent(row["coverage"], row["coverage_mcse"]) for row in (low, high))
        error = f"(MCSE {percent(low['coverage_mcse'], low['coverage_mcse'])})"
        span = f"from {least} {error}, under {_where(results, low)}, to {most}"
        span = f"{least} {error}" if least == most else span
        yield f"{name}'s 95% intervals cover {span}."


def _poor_models(results: StudyResults, ranking: Ranking) -> Iterator[str]:
    """Each procedure is judged by its worst estimator that is one model away from its best."""
    regrets, worst = ranking.regrets, []
    for names in results.procedures:
        tried = [name for name in regrets.index if name in names]
        sets = [results.study.estimators[name].sets.items() for name in tried]
        near = [name for name, each in zip(tried, sets, strict=True) if len(each - sets[0]) == 1]
        worst += near[-1:]
    if len(worst) > 1:
        regrets = regrets[regrets.index.isin(worst)]
        yield (
            f"For {ranking.subject}, with one working model at its worst, "
            + _safest(regrets, ranking.level_with_first(regrets))
        )


def _left_out(results: StudyResults, ranking: Ranking, names: Sequence[str]) -> Iterator[str]:
    unranked = ((name, ranking.gaps(name)) for name in names if name not in ranking.ranked)
    lacking = dict(sorted(unranked, key=lambda pair: len(pair[1])))
    reasons = [
        f"{name} in {count(len(gaps.drop_duplicates(SCENARIO)), 'scenario')}, such as "
        f"{_where(results, gaps.iloc[0])}"
        for name, gaps in lacking.items()
        if len(gaps)
    ]
    if len(reasons) > _MOST_NAMED:
        reasons[_MOST_NAMED:] = [f"and likewise {listed(list(lacking)[_MOST_NAMED:])}"]
    if reasons:
        yield (
            f"Not ranked for {ranking.subject}, as they were not run or failed in over "
            f"{MOST_FAILED:.0%} of replicates: {'; '.join(reasons)}."
        )
    if unsolved := len(ranking.rows.drop_duplicates(SITUATION)) - len(ranking.situations):
        yield (
            f"For {ranking.subject}, that leaves out {count(unsolved, 'case')} in which every "
            f"estimator failed in over {MOST_FAILED:.0%} of replicates."
        )


def _where(results: StudyResults, row: pd.Series) -> str:
    scenario = results.scenario_title(row["design"], row["n"], row["contamination"])
    plain = row["parameter"] in SYMBOLS and row["design"] in results.designs
    return scenario if plain else f"{scenario}, for {row['parameter']}"


def _failures(results: StudyResults) -> Iterator[str]:
    """What a method can never do is no failure."""
    rows = results.whole_summary.query("unable < replicates")
    for column, what in (
        ("failed", "estimates failed, and the measures leave them out"),
        ("no_interval", "estimates lack an interval; they count, but not in the coverage"),
    ):
        if rows[column].any():
            worst = rows.loc[(rows[column] / rows["replicates"]).idxmax()]
            yield (
                f"{rows[column].sum():,} of {rows['replicates'].sum():,} {what}. The most are "
                f"{worst[column]:,} of {worst['replicates']:,}, by {worst['estimator']} for "
                f"{results.parameter_titles[worst['parameter']]} under "
                f"{results.scenario_title(*worst[SCENARIO])}."
            )


def _uncertain_truth(results: StudyResults) -> Iterator[str]:
    rows = results.whole_summary.query("bias_mcse > 0")
    if (shares := rows["truth_mcse"] / rows["bias_mcse"]).max() > _NOTICEABLE:
        row = rows.loc[shares.idxmax()]
        errors = (supported(row[name], row[name]) for name in ("truth_mcse", "bias_mcse"))
        yield (
            "The true {} under {} was worked out by drawing, with a Monte Carlo error of {}, which "
            "the bias's own error of {} leaves out. State it as truth if you know it."
        ).format(
            results.parameter_titles[row["parameter"]],
            results.scenario_title(*row[SCENARIO]),
            *errors,
        )


def _type_one_errors(results: StudyResults) -> Iterator[str]:
    """Of the tests of no effect on the mean."""
    rows = results.rejections.query("measure == 'type I error' and parameter.str.startswith('mu')")
    if rows.empty:
        return
    over = rows[rows["rate"] > LEVEL + CLEAR * rows["rate_mcse"]]
    worst = [
        f"{row['estimator']}'s reaches {percent(row['rate'], row['rate_mcse'])}, under "
        f"{results.scenario_title(*row[SCENARIO])}"
        for _, row in over.sort_values("rate", ascending=False)
        .drop_duplicates("estimator")
        .iterrows()
    ]
    highest = rows.loc[rows["rate"].idxmax()]
    yield (
        f"Some type I errors for the mean are clearly above {LEVEL:.0%}: {'; '.join(worst)}."
        if worst
        else f"No type I error for the mean is clearly above {LEVEL:.0%}; the highest is "
        f"{percent(highest['rate'], highest['rate_mcse'])}."
    ) + " tables/power.csv has every type I error and power."


def _precision(results: StudyResults) -> Iterator[str]:
    if not (targets := results.study.mcse):
        return
    rows = with_power(results.whole_summary, results.rejections)
    short = rows[excess(rows, targets) > 1].drop_duplicates(SCENARIO)
    text = f"Each scenario has {results.replicates_in_words}."
    if len(short):
        text += (
            f" In {len(short):,} of them the cap came before the Monte Carlo errors were as small "
            f"as was asked, as under {results.scenario_title(*short.iloc[0][SCENARIO])}. Raise "
            "replicates to go on."
        )
    elif rows[[f"{name}_mcse" for name in targets]].notna().any(axis=None):
        text += " Every Monte Carlo error is as small as was asked."
    for name in targets:
        known = rows.groupby("estimator", sort=False)[f"{name}_mcse"].count()
        if lacking := list(known.index[known == 0]):
            text += f" There is no {name} to judge for {listed(lacking)}."
    yield text


def agreement(results: StudyResults) -> str:
    if not len(published := results.published):
        return ""
    near = published["bias_z"].abs() <= _BIAS_AGREEMENT
    alike = (published["sd_ratio"] - 1).abs() <= SD_AGREEMENT
    few = results.whole_summary["replicates"].min() < _FEW_REPLICATES
    return (
        f"Of {len(published):,} published results, {near.sum():,} biases are within "
        f"{_BIAS_AGREEMENT} joint Monte Carlo errors of ours, and {alike.sum():,} standard "
        f"deviations within {SD_AGREEMENT:.0%}."
    ) + (" With so few replicates, many miss by chance." if few else "")
