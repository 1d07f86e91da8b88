"""Totals, calibration, replicate weights, domains and lonely strata, against R's survey."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robmiss
from robmiss import DataError
from tests.helpers import FILES, run_r

SCHOOLS = {"E": 4421, "H": 755, "M": 1018}
CLUSTERS = {"cluster": "dnum", "weights": "pw", "fpc": "fpc"}
STRATA = {"strata": "stype", "weights": "pw", "fpc": "fpc"}
FILE = {"strata": "stratum", "cluster": "psu", "weights": "wt", "method": "cc"}
SCRIPT = """data(api); write.csv(apiclus1, 'clusters.csv'); write.csv(apistrat, 'strata.csv')
c1 = svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = apiclus1)
st = svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
say = function(name, x)
  cat(name, format(c(coef(x), SE(x))[c(1, length(coef(x)) + 1)], digits = 14), '\\n')
pop = c(6194, 755, 1018)
say('total', svytotal(~enroll, st)); say('cluster_total', svytotal(~enroll, c1))
cat('deff', deff(svymean(~api00, c1, deff = TRUE)), deff(svytotal(~api00, c1, deff = TRUE)), '\\n')
post = calibrate(c1, ~stype, pop); say('post', svymean(~api00, post))
say('post_total', svytotal(~enroll, post))
say('post_domain', svymean(~api00, subset(post, meals > 40)))
say('raked', svymean(~api00, calibrate(c1, ~stype + sch.wide, c(pop, 5122),
  calfun = 'raking', epsilon = 1e-12)))
say('linear', svymean(~api00, calibrate(c1, ~stype + api99, c(pop, 3914069))))
say('domain', svytotal(~enroll, subset(c1, dnum > 400 & stype == 'E')))
plain = svydesign(~dnum, weights = ~pw, data = apiclus1)
say('no_strata', svymean(~api00, subset(plain, dnum > 400)))
say('ratio', svycontrast(svyby(~api00, ~stype, c1, svymean, covmat = TRUE), quote(H / E)))
apistrat$s = (seq_len(200) - 1) %/% 20; apistrat$u = seq_len(200) %% 2
apistrat$v = seq_len(200) %% 4
pairs = svydesign(~u, strata = ~s, weights = ~pw, data = apistrat, nest = TRUE)
fours = svydesign(~v, strata = ~s, weights = ~pw, data = apistrat, nest = TRUE)
set.seed(1)
for (type in c('JK1', 'JKn', 'BRR', 'Fay', 'bootstrap')) {
  base = switch(type, JK1 = plain, JKn = fours, bootstrap = fours, pairs)
  r = if (type == 'Fay') as.svrepdesign(base, type, fay.rho = 0.3) else as.svrepdesign(base, type)
  w = weights(r, 'analysis'); colnames(w) = paste0('rep', seq_len(ncol(w)))
  write.csv(cbind(base$variables, w), paste0(type, '.csv'))
  say(type, svymean(~api00, r)); cat(paste0(type, '_scale'), r$scale, degf(r), '\\n')
  if (type == 'JKn') say('JKn_post', svymean(~api00, calibrate(r, ~stype, pop, compress = FALSE)))
}
for (type in c('subbootstrap', 'mrbbootstrap')) {
  base = if (type == 'subbootstrap') pairs else
    svydesign(~v, strata = ~s, fpc = rep(20, 200), data = apistrat, nest = TRUE)
  r = as.svrepdesign(base, type, replicates = 100); base = update(base, pw = weights(base))
  w = weights(r, 'analysis'); colnames(w) = paste0('rep', seq_len(ncol(w)))
  write.csv(cbind(base$variables, w), paste0(type, '.csv')); say(type, svymean(~api00, r))
}
d = read.csv('LONELY')
for (how in c('certainty', 'remove', 'adjust', 'average')) {
  options(survey.lonely.psu = how)
  say(how, svymean(~y, svydesign(~psu, strata = ~stratum, weights = ~wt, data = d, nest = TRUE),
    na.rm = TRUE))
}"""


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    script = SCRIPT.replace("LONELY", (FILES / "survey_lonely_psu.csv").as_posix())
    lines = map(str.split, run_r(script, "survey", folder=folder).splitlines())
    return {name: np.array(numbers, float) for name, *numbers in lines} | {"folder": folder}


def fit(r, file, outcome="api00", **options):
    return robmiss.fit(
        f"{outcome} ~ meals", r["folder"] / f"{file}.csv", **{"method": "cc"} | options
    )


def numbers(result, name="mu"):
    return [result.params[name], result.bse[name]]


@pytest.mark.parametrize("method", ["cc", "ipw", "aipw", "or", "taipw"])
def test_totals(r, method):
    options = {"total": True, "method": method, "small_sample": False}
    options |= {"screen": "list"} if method == "taipw" else {}
    assert_allclose(r["total"], [3_687_178, 114_642], atol=1)
    assert_allclose(numbers(fit(r, "strata", "enroll", **STRATA, **options), "total"), r["total"])
    result = fit(r, "clusters", "enroll", **CLUSTERS, **options)
    assert_allclose(numbers(result, "total"), r["cluster_total"])


def test_design_effects(r):
    result = fit(r, "clusters", total=True, **CLUSTERS)
    assert_allclose(result.design_effects[["mu", "total"]], r["deff"], rtol=1e-6)


@pytest.mark.parametrize(
    ("case", "name", "options"),
    [
        ("post", "mu", {}),
        ("post_total", "total", {"outcome": "enroll", "total": True}),
        ("post_domain", "mu", {"domain": "meals > 40"}),
        ("raked", "mu", {"calibrate": {"stype": SCHOOLS, "sch.wide": {"No": 1072, "Yes": 5122}}}),
        ("linear", "mu", {"calibrate": {"stype": SCHOOLS, "api99": 3914069}}),
    ],
)
def test_calibration(r, case, name, options):
    assert_allclose(r["post"], [642.311, 23.920], atol=1e-3)
    result = fit(r, "clusters", **CLUSTERS | {"calibrate": {"stype": SCHOOLS}} | options)
    assert_allclose(numbers(result, name), r[case], rtol=1e-6)


def test_the_bootstrap_calibrates_each_resample(r):
    options = {"weights": "pw", "calibrate": {"stype": SCHOOLS}, "total": True}
    sandwich, resampled = (fit(r, "strata", "enroll", bootstrap=k, **options) for k in (0, 300))
    assert resampled.bse["total"] == pytest.approx(sandwich.bse["total"], rel=0.15)


def test_rows_outside_a_domain_still_count(r):
    result = fit(
        r, "clusters", "enroll", total=True, domain="dnum > 400 and stype = 'E'", **CLUSTERS
    )
    assert_allclose(numbers(result, "total"), r["domain"])
    data = pd.read_csv(r["folder"] / "clusters.csv").eval("pw = pw * (dnum > 400)")
    result = robmiss.fit("api00 ~ 1", data, method="cc", cluster="dnum", weights="pw")
    assert_allclose(numbers(result), r["no_strata"])


def test_a_ratio_between_subgroups(r):
    result = fit(r, "clusters", by="stype", effect="ratio", **CLUSTERS)
    assert_allclose(numbers(result, "mu[stype=H - stype=E]"), r["ratio"])


@pytest.mark.parametrize("kind", ["JK1", "JKn", "BRR", "Fay", "bootstrap"])
def test_replicate_weights_are_recognised(r, kind):
    scale, df = r[f"{kind}_scale"]
    given = {"replicate_scale": scale} if kind == "bootstrap" else {}  # R's has a factor n/(n − 1)
    result = fit(r, kind, weights="pw", replicate_weights="rep", **given)
    assert_allclose(numbers(result), r[kind], rtol=1e-6)
    assert result.cov_params().loc["mu", "mu"] == pytest.approx(r[kind][1] ** 2)
    assert result._inference["mu"].df == df
    assert "too small" not in result.summary()


@pytest.mark.parametrize("kind", ["subbootstrap", "mrbbootstrap"])
def test_a_bootstrap_with_two_values_is_not_taken_for_balanced_replication(r, kind):
    result = fit(r, kind, weights="pw", replicate_weights="rep")
    assert_allclose(numbers(result), r[kind], rtol=1e-6)
    assert "as for the bootstrap" in result.methods_paragraph()


def test_a_bootstrap_that_needs_a_larger_multiplier_gets_a_warning(r):
    with pytest.warns(robmiss.RobmissWarning, match="too small. Find the multiplier"):
        result = fit(r, "bootstrap", weights="pw", replicate_weights="rep")
    assert result.bse["mu"] == pytest.approx(r["bootstrap"][1] * (3 / 4) ** 0.5)


def test_replicates_are_calibrated_too_and_may_be_multipliers(r):
    data = pd.read_csv(r["folder"] / "JKn.csv")
    columns = list(data.filter(regex=r"^rep\d"))
    data[columns] = data[columns].div(data["pw"], axis=0)
    options = {"weights": "pw", "replicate_weights": columns, "calibrate": {"stype": SCHOOLS}}
    assert_allclose(
        numbers(robmiss.fit("api00 ~ 1", data, method="cc", **options)), r["JKn_post"], rtol=1e-6
    )


@pytest.mark.parametrize("lonely", ["certainty", "remove", "adjust", "average"])
def test_a_stratum_with_one_cluster(r, lonely):
    assert_allclose(r["certainty"], [117.17, 0.9157], rtol=1e-4)
    result = robmiss.fit("y ~ age", FILES / "survey_lonely_psu.csv", lonely=lonely, **FILE)
    assert_allclose(numbers(result), r[lonely], rtol=1e-6)
    with pytest.raises(DataError, match="lonely='certainty'"):
        robmiss.fit("y ~ age", FILES / "survey_lonely_psu.csv", **FILE)
