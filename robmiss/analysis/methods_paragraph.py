"""What was done, as a paper's methods section would say it, with its references."""

import re
from collections.abc import Iterator

import robmiss
from robmiss.analysis.analysis import Analysis
from robmiss.analysis.screen_words import rows_on
from robmiss.analysis.wording import REGRESSIONS, RULE_WORDS, scope_of
from robmiss.data.decisions import KEEP
from robmiss.data.edits import INVALID
from robmiss.data.formula import split_formula
from robmiss.errors import count, listed
from robmiss.estimators.methods import METHODS
from robmiss.inference.inference import Inference
from robmiss.inference.intervals.others import ClopperPearsonInterval, WilsonInterval
from robmiss.inference.replicates import ReplicateDesign
from robmiss.models import Role
from robmiss.options import EVERY_VISIT, MAR
from robmiss.screening.flags import COVARIATE, Ground

# Each is cited by its key, in parentheses.
REFERENCES = {
    "Bang and Robins, 2005": "Bang H, Robins JM (2005). Doubly robust estimation in missing data "
    "and causal inference models. Biometrics 61, 962–973.",
    "Bell and McCaffrey, 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors "
    "for linear regression with multi-stage samples. Survey Methodology 28, 169–181.",
    "Cantoni and de Luna, 2018": "Cantoni E, de Luna X (2018). Robust semiparametric inference "
    "with missing data. arXiv:1803.08764.",
    "Carpenter, Roger and Kenward, 2013": "Carpenter JR, Roger JH, Kenward MG (2013). Analysis of "
    "longitudinal trials with protocol deviation. Journal of Biopharmaceutical Statistics 23, "
    "1352–1371.",
    "Chernozhukov and others, 2018": "Chernozhukov V, Chetverikov D, Demirer M, Duflo E, Hansen C, "
    "Newey W, Robins J (2018). Double/debiased machine learning for treatment and structural "
    "parameters. Econometrics Journal 21, C1–C68.",
    "Deville and Särndal, 1992": "Deville J-C, Särndal C-E (1992). Calibration estimators in "
    "survey sampling. Journal of the American Statistical Association 87, 376–382.",
    "Gruber and van der Laan, 2010": "Gruber S, van der Laan MJ (2010). A targeted maximum "
    "likelihood estimator of a causal effect on a bounded continuous outcome. International "
    "Journal of Biostatistics 6, article 26.",
    "Robins, Rotnitzky and Zhao, 1994": "Robins JM, Rotnitzky A, Zhao LP (1994). Estimation of "
    "regression coefficients when some regressors are not always observed. Journal of the American "
    "Statistical Association 89, 846–866.",
    "Rubin, 1987": "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Woodruff, 1952": "Woodruff RS (1952). Confidence intervals for medians and other position "
    "measures. Journal of the American Statistical Association 47, 635–646.",
}
_TARGETS = {"all": "", "treated": ", among the treated", "overlap": ", in the overlap population"}
_ROLES: dict[Role, str] = {
    "outcome": "the outcome",
    "missingness": "the probability of being observed",
    "assignment": "the propensity score",
}
_OF_PROPORTIONS = {
    WilsonInterval: "A proportion with few events has Wilson's interval.",
    ClopperPearsonInterval: "A proportion of 0 or 1 has Clopper and Pearson's interval.",
}
_LONELY = {
    "certainty": "added nothing to the variance",
    "remove": "added nothing to the variance",
    "adjust": "was centred at the mean of all units",
    "average": "was given the mean variance of the other strata",
}


def methods_paragraph(analysis: Analysis, method: str) -> tuple[str, list[str]]:
    """The text, and the references that it cites."""
    parts = _estimation, _models, _missing, _rulings, _screen, _design, _intervals
    text = " ".join(sentence for part in parts for sentence in part(analysis, method))
    text += f" We used robmiss {robmiss.__version__}."
    return text, [entry for key, entry in REFERENCES.items() if key in text]


def _estimation(analysis: Analysis, method: str) -> Iterator[str]:
    request, sample, about = analysis.request, analysis.sample, METHODS[method]
    further = ["quantiles"] * bool(request.quantiles) + ["shares above thresholds"] * bool(
        request.above
    )
    further += ["total"] * request.total + ["Gini coefficient"] * request.gini
    spread = (
        [] if sample.binary or (sample.arm_labels and not request.sigma) else ["standard deviation"]
    )
    what = listed(["proportion" if sample.binary else "mean", *spread, *further])
    what = f"the {what} of {scope_of(analysis.prepared, request)}"
    if request.regression:
        what = f"the {REGRESSIONS[sample.family]} regression {request.formula}"
        what += f" in the domain {request.domain}" if request.domain else ""
    elif arms := sample.arm_labels:
        scale = (
            "a difference"
            if request.effect == "difference"
            else f"the {request.effect.replace('_', ' ')}"
        )
        what = (
            f"the effect of {listed(arms[1:])} against {arms[0]} on {what}, as "
            f"{scale}{_TARGETS[request.target]},"
        )
    what += f" within each level of {listed(request.subgroups)}" if request.by else ""
    title = about.title.replace("AIPW", "augmented IPW").replace(
        "IPW", "inverse probability weighting"
    )
    source = "Robins, Rotnitzky and Zhao, 1994" if about.augmented else ""
    source = "Cantoni and de Luna, 2018" if about.robust and not about.ours else source
    title, screened = title.removeprefix("tail-screened "), _screens(analysis, method)
    title += f" ({source})" * bool(source) + ", after a screen for gross errors" * screened
    yield f"We estimated {what} by {title}."
    if request.at == EVERY_VISIT and sample.arm_labels:
        yield "We also averaged the effect over the visits, and tested treatment by time."
    if request.targeted and about.augmented:
        yield (
            "The estimate was targeted, to stay in the outcome's range (Gruber and van der Laan, "
            "2010)."
        )


def _models(analysis: Analysis, method: str) -> Iterator[str]:
    request, sample, estimator = analysis.request, analysis.sample, analysis.untuned(method)
    terms = {"outcome": split_formula(request.formula)[1]}
    more = f" + {request.auxiliary}" if request.auxiliary else ""
    terms |= {"missingness": (request.missingness or terms["outcome"]) + more}
    terms["outcome"] += more
    terms["assignment"] = request.assignment or "the same covariates"
    kinds = {
        "outcome": f"{REGRESSIONS[sample.family]} regression",
        "missingness": "logistic regression",
    }
    kinds["assignment"] = f"{'multinomial ' * (len(sample.arm_labels) > 2)}logistic regression"
    if sample.has_visits:
        covariance = (
            "for each arm"
            if analysis.tuning.scale == "arm" and sample.arm_labels
            else "over visits"
        )
        mmrm = (
            f"a mixed model for repeated measures (unstructured covariance {covariance}, maximum "
            "likelihood)"
        )
        kinds["outcome"] = "sequential logistic regressions" if sample.binary else mmrm
        kinds["missingness"] = "a logistic regression at each visit"
        terms["missingness"] += " and the earlier outcomes"
    clauses = [
        f"{_ROLES[role]} by "
        f"{_learner(estimator.learners[role].kind) if role in estimator.learners else kinds[role]} "
        f"on {re.sub('^1$', 'an intercept alone', terms[role])}"
        for role in _ROLES
        if role in estimator.terms and (role != "missingness" or not sample.observed.all())
    ]
    if clauses:
        yield f"We modelled {'; '.join(clauses)}{', by robust fits' * estimator.robust}."
    if sample.has_visits and METHODS[method].augmented:
        yield "The estimator is the sequential one for dropout (Bang and Robins, 2005)."
    if estimator.learners:
        yield (
            f"Learners were cross-fitted in {request.folds} folds (Chernozhukov and others, 2018)."
        )


def _learner(kind: object) -> str:
    return (
        "a stack of linear, spline and tree learners" if kind == "auto" else f"a learner ({kind})"
    )


def _missing(analysis: Analysis, method: str) -> Iterator[str]:
    request, sample = analysis.request, analysis.sample
    unit, lacking = (
        "subject" if sample.has_visits else "row",
        int((~sample.recorded[sample.visit]).sum()),
    )
    if lacking:
        fate = (
            "we left those out"
            if method == "cc"
            else "we took those values to be missing at random"
        )
        yield f"Of {count(sample.y.size, unit)}, {lacking:,} lacked the outcome, and {fate}."
    if request.total and method == "cc" and not sample.observed.all():
        yield "The total is the sum of all rows' weights, times the mean of the observed outcomes."
    if analysis.untuned(method).dropout != MAR:
        yield (
            f"But treated subjects who left were taken {RULE_WORDS[request.rule]}, by their "
            "conditional means (Carpenter, Roger and Kenward, 2013)."
        )
    if analysis.imputation:
        yield (
            f"Missing covariates were imputed {request.imputations} times by chained equations, "
            "and the estimates pooled (Rubin, 1987)."
        )
    elif analysis.prepared.patterns is not None:
        yield (
            "Missing covariates had indicators."
            if request.handling == "indicator"
            else "Rows that lacked a covariate were left out."
        )


def _rulings(analysis: Analysis, method: str) -> Iterator[str]:
    if (edits := analysis.prepared.edits) is None:
        return
    invalid, kept, ruled_out = edits["kind"] == INVALID, edits["kind"] == KEEP, edits["new"].isna()
    if invalid.any():
        yield f"We removed {count(int(invalid.sum()), 'value')} outside the valid range."
    verbs = {"removed": ruled_out & ~invalid, "corrected": ~ruled_out & ~kept, "confirmed": kept}
    if done := [f"{verb} {count(int(k.sum()), 'value')}" for verb, k in verbs.items() if k.any()]:
        yield f"After checking, we {listed(done)}."
    if (ruled_out & (edits["visit"] != COVARIATE)).any():
        yield f"An outcome that we removed was treated as missing{' at random' * (method != 'cc')}."
    if (ruled_out & (edits["visit"] == COVARIATE)).any():
        as_gap = analysis.request.keeps_incomplete_rows
        fate = "was treated as missing" if as_gap else "took the value that the others predict"
        yield f"A covariate that we removed {fate}."


def _screens(analysis: Analysis, method: str) -> bool:
    """Whether a screen acts, and has something to examine."""
    acts = METHODS[method].screened and analysis.screens
    return acts and not (analysis.sample.binary and not analysis.flags.covariates)


def _screen(analysis: Analysis, method: str) -> Iterator[str]:
    if _screens(analysis, method):
        flags, binary = analysis.applied_flags, analysis.sample.binary
        aside = rows_on(flags.outcomes, Ground.TAIL, flagged=True).size
        done = [f"took {count(aside, 'outcome')} as missing"] * bool(aside)
        if flags.replaced:
            done += [f"replaced {count(flags.replaced, 'covariate value')} by the expected value"]
        yield (
            f"We screened {'the covariates ' * binary}for gross errors, which are values that "
            "break away from the tail of the others, given the rest of their row. The screen "
            f"{listed(done) if done else 'set nothing aside'}."
        )
    if METHODS[method].screened and (rows := analysis.request.suspect):
        yield f"We set aside the outcomes of {count(len(rows), 'row')} ourselves."


def _design(analysis: Analysis, method: str) -> Iterator[str]:
    request = analysis.request
    features = {
        "sampling weights": request.weights,
        "strata": request.strata,
        "clusters": request.cluster,
    }
    features["the finite population correction"] = request.fpc
    if used := [name for name, column in features.items() if column]:
        yield f"The analysis allows for {listed(used)}."
    drawn = analysis.estimation.survey.drawn
    if request.lonely in _LONELY and drawn is not None and (drawn == 1).any():
        yield f"A stratum with only one sampled unit {_LONELY[request.lonely]}."
    if request.calibrate:
        done = "raked" if request.calibration_method == "raking" else "linearly calibrated"
        yield (
            f"The weights were {done} to the known totals of "
            f"{listed(list(request.known_totals))} (Deville and Särndal, 1992)."
        )


def _intervals(analysis: Analysis, method: str) -> Iterator[str]:
    request, survey = analysis.request, analysis.estimation.survey
    if request.bootstrap:
        yield f"Confidence intervals are percentiles of {request.bootstrap:,} bootstrap resamples."
        return
    source, corrected = "the sandwich estimator", analysis.untuned(method).corrects(analysis.sample)
    if isinstance(survey, ReplicateDesign):
        source = f"{len(survey.factors):,} sets of replicate weights, with the multiplier "
        source += survey.multipliers + (f", as for {survey.kind}" if survey.kind else "")
    elif corrected:
        source += ", corrected for leverage (Bell and McCaffrey, 2002)"
    yield f"Standard errors are from {source}."
    if METHODS[method].screened:
        yield (
            "Wald intervals have Satterthwaite's degrees of freedom, and allow for skewness unless "
            "they are on the log or logit scale."
        )
    if _screens(analysis, method) and not analysis.sample.binary:
        yield "They also allow for the screen's doubtful decisions."
    yield from _intervals_of_proportions(analysis, method)
    if request.quantiles:
        yield "A quantile's interval inverts one for the distribution function (Woodruff, 1952)."


def _intervals_of_proportions(analysis: Analysis, method: str) -> Iterator[str]:
    """Their kind depends on the data. That may take a fit, so none is made without a proportion."""
    if not any(p.quantity.kind == "probability" for p in analysis.estimation.parameters.basic):
        return
    if isinstance(result := analysis.sandwich(method), Inference):
        kinds = {type(each.interval) for each in result.reported}
        yield from (text for kind, text in _OF_PROPORTIONS.items() if kind in kinds)
