"""ArviZ's leave-one-out estimates and predictive checks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from synthetic import BAYESIAN, SE, SP, build, design, survey

from misclass import BayesMisclassLogit, MisclassLogit, Validation, compare
from misclass.regression._inference import pointwise

az = pytest.importorskip("arviz")
X, Y, TRUTH = survey(400)


def values(draws, group):
    return draws[group]["result"].to_numpy()


def risks(draws):
    return expit(draws["posterior"]["coefficients"].to_numpy() @ design(X).T)


@pytest.mark.parametrize("cls", BAYESIAN)
def test_each_persons_terms_in_the_order_of_the_rows(cls):
    draws = build(cls).fit(X, Y).to_arviz()
    p = 1 - SP + (SE + SP - 1) * risks(draws) if cls is BayesMisclassLogit else risks(draws)
    assert_array_equal(values(draws, "observed_data"), Y)
    assert_allclose(values(draws, "log_likelihood"), np.log(np.where(Y, p, 1 - p)))
    replicated = values(draws, "posterior_predictive").mean(axis=(0, 1))
    assert_allclose(replicated, p.mean(axis=(0, 1)), atol=5 * 0.5 / np.sqrt(4000))


def test_a_verified_person_counts_with_their_status():
    checked = np.arange(len(X)) % 2 == 0
    model = build(BayesMisclassLogit, sensitivity=Validation(90, 100))
    draws = model.fit(X, Y, verified=np.where(checked, TRUTH, np.nan)).to_arviz()
    risk, se = risks(draws), draws["posterior"]["sensitivity"].to_numpy()[..., None]
    case, other = risk * np.where(Y, se, 1 - se), (1 - risk) * np.where(Y, 1 - SP, SP)
    expected = np.where(checked, np.where(TRUTH, case, other), case + other)
    assert_allclose(values(draws, "log_likelihood"), np.log(expected))


def test_loo_compare_and_a_predictive_plot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    models = {f: build(BayesMisclassLogit, formula=f, chains=2) for f in ("sex", "age + sex")}
    fitted = compare(X, Y, sensitivity=SE, specificity=SP, models=models).models
    draws = {formula: model.to_arviz() for formula, model in fitted.items()}
    table = az.compare(draws)
    assert list(table.index) == ["age + sex", "sex"]
    # With three well-determined coefficients, leaving one out is Akaike's criterion.
    loo = az.loo(draws["age + sex"])
    elpd = loo.elpd_loo if az.__version__.startswith("0.") else loo.elpd
    assert elpd == pytest.approx(-build(MisclassLogit).fit(X, Y).aic_ / 2, abs=1.5)
    if az.__version__.startswith("0."):
        assert az.plot_ppc(draws["sex"], num_pp_samples=5).has_data()
    else:
        assert "result" in az.plot_ppc_pava(draws["sex"], backend="matplotlib").viz["plot"]
    pyplot.close("all")


def test_counts_become_people_and_large_groups_wait_to_be_asked_for(monkeypatch):
    cells = X.assign(y=Y).groupby("sex")["y"].agg(y="sum", n="size").reset_index()
    model = build(BayesMisclassLogit).fit(cells, "y", trials="n")
    monkeypatch.setattr(pointwise, "_SMALL", 1000)
    assert not hasattr(model.to_arviz(), "log_likelihood")
    observed = values(model.to_arviz(pointwise=True), "observed_data")
    assert_array_equal(observed, X.assign(y=Y).sort_values(["sex", "y"])["y"])


def test_a_lazy_table_has_no_order_to_pair_people_by():
    polars = pytest.importorskip("polars")
    model = build(BayesMisclassLogit).fit(polars.LazyFrame({"age": X["age"], "y": Y}), "y")
    assert not hasattr(model.to_arviz(), "log_likelihood")
    with pytest.raises(ValueError, match="Collect the table"):
        model.to_arviz(pointwise=True)
