"""A methods paragraph that says what this comparison did, and only that."""

from typing import Any

from misclass._core.assay import Assay, Rate
from misclass._version import __version__
from misclass.accuracy import Beta, Validation
from misclass.comparison import Comparison
from misclass.regression import (
    BayesMisclassLogit,
    LiuLogistic,
    MisclassLogit,
    NewmanPrior,
    StandardRGLogit,
)

_REFERENCES = {
    "Rogan and Gladen 1978": "Estimating prevalence from the results of a screening test. "
    "American Journal of Epidemiology 107.",
    "Lang and Reiczigel 2014": "Confidence limits for prevalence of disease adjusted for estimated "
    "sensitivity and specificity. Preventive Veterinary Medicine 113.",
    "Magder and Hughes 1997": "Logistic regression when the outcome is measured with uncertainty. "
    "American Journal of Epidemiology 146.",
    "Liu and Zhang 2017": "Logistic regression with misclassification in binary outcome variables: "
    "a method and software. Behaviormetrika 44.",
    "Valle et al. 2015": "Bias in logistic regression due to imperfect diagnostic test results and "
    "practical correction approaches. Malaria Journal 14.",
    "Estrada Álvarez 2025": "arXiv 2504.15150.",
    "Carpenter et al. 2017": "Stan: a probabilistic programming language. Journal of Statistical "
    "Software 76.",
}
_CRUDE = {
    "lang": "with its centre and interval adjusted as by Agresti and Coull (Lang and Reiczigel "
    "2014)",
    "lang-reiczigel": "with an interval that counts the uncertain accuracy (Lang and Reiczigel "
    "2014)",
    "rogan-gladen": "under the survey design",
    "blaker": "with Blaker's exact interval",
    "mover": "with an interval combined from those of that share and of the accuracy (MOVER)",
}
_ERRORS = {
    "both": "the false-positive and false-negative rates",
    "fp": "the false-positive rate (the false-negative rate was taken as 0)",
    "fn": "the false-negative rate (the false-positive rate was taken as 0)",
    "equal": "one error rate for false positives and false negatives",
    "none": "no error rate",
}


def describe_rate(rate: Rate) -> str:
    if isinstance(rate.stated, Validation):
        return f"estimated from {rate.stated.correct:,} correct results in {rate.stated.total:,}"
    if isinstance(rate.stated, Beta):
        return f"uncertain, distributed as {rate}"
    return f"known to be {rate}"


def methods_paragraph(result: Comparison) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    data, assay = result.data, _stated(result)
    sentences = [
        f"We analysed the test results of {data.people:,.0f} people with misclass {__version__}.",
        f"The test's sensitivity was taken as {describe_rate(assay.sensitivity)}, and its "
        f"specificity as {describe_rate(assay.specificity)}, whatever the covariates.",
    ]
    if data.design_df is not None:
        sentences.append(
            "The variances of the crude estimate and of any likelihood fit were linearised under "
            f"the survey design, on {data.design_df:,.0f} degrees of freedom."
        )
    if (crude := result.estimates["Crude"].method) != "failed":
        sentences.append(
            "The crude prevalence is the corrected share of positives (Rogan and Gladen 1978), "
            f"{_CRUDE[crude.removesuffix('-lr')]}."
        )
    covariates = {label: _covariates(model) for label, model in result.models.items()}
    if shared := len(set(covariates.values())) == 1:
        sentences.append(f"The regressions had {next(iter(covariates.values()))}.")
    for label, model in result.models.items():
        sentences.append(f"{label} {_model(model)}")
        if not shared:
            sentences.append(f"It had {covariates[label]}.")
        if hasattr(model, "sensitivity") and (own := _stated(model)) != assay:
            sentences.append(
                f"Its own sensitivity was {describe_rate(own.sensitivity)}, and its specificity "
                f"{describe_rate(own.specificity)}."
            )
    if failed := [label for label in result.estimates if label not in (*result.models, "Crude")]:
        sentences.append(f"{' and '.join(failed)} could not be fitted.")
    if result.models:
        over = (
            "the sample"
            if result.population_size is None
            else f"a fixed population table whose weights total {result.population_size:,.10g}"
        )
        how = (
            "predicted at the mean covariates of"
            if result.preset == "published"
            else "averaged over"
        )
        sentences.append(f"Each model's prevalence was {how} {over}.")
    sentences.append(f"Intervals are at the {100 * result.level:g}% level.")
    text = " ".join(sentences)
    return text, [f"{key}. {title}" for key, title in _REFERENCES.items() if key in text]


def _stated(source: Any) -> Assay:
    """The accuracy given to a comparison or to a model."""
    return Assay(Rate(source.sensitivity), Rate(source.specificity))


def _covariates(model: Any) -> str:
    names = model.data_.covariates
    text = f"the covariates {', '.join(names)}" if names else "no covariates"
    text = f"the formula “{model.formula}”" if model.formula is not None and names else text
    if groups := model.data_.random_effects:
        text += (
            f", with normal random intercepts for {' and '.join(groups)} (half-normal prior of "
            f"scale {model.prior_.random_effect_scale:g} on their SD)"
        )
        if model.data_.design_df is not None:
            text += ", whose intervals count the sampling of the clusters"
    return text


def _model(model: Any) -> str:
    verified = ", together with the verified subsample" if model.data_.has_verified else ""
    if isinstance(model, StandardRGLogit):
        combined = "" if _stated(model).known else ", combined with those of the accuracy"
        return (
            "is a logistic regression of the test result, whose prevalence was then corrected "
            "(Rogan and Gladen 1978), with Jeffreys limits on the effective sample size"
            f"{combined}."
        )
    if isinstance(model, MisclassLogit):
        return (
            f"maximises a likelihood that holds the test's accuracy{verified} (Magder and Hughes "
            "1997), with a profile-likelihood interval for the prevalence."
        )
    if isinstance(model, LiuLogistic):
        chosen = ", a structure chosen by BIC" if model.errors == "auto" else ""
        bounds = "within [0, 0.5]" if model.bounded else "without bounds"
        return (
            f"ignores the stated accuracy and estimates {_ERRORS[model.errors_]}{chosen}, "
            f"{bounds}, by maximum likelihood (Liu and Zhang 2017), with a profile-likelihood "
            "interval for the prevalence."
        )
    kind = "of the test result, corrected draw by draw (Rogan and Gladen 1978)"
    if isinstance(model, BayesMisclassLogit):
        kind = f"with the test's accuracy in the likelihood{verified} (Valle et al. 2015)"
    run, cut = model.sampler_, ""
    if isinstance(model.prior_, NewmanPrior) and model.prior_.cut:
        cut = (
            " Its posterior was cut: the accuracy and the overall prevalence came from the model "
            "without covariates, less any error rates that the covariates ruled out."
        )
    thinned = f", thinned from {run.thin * run.draws:,}," if run.thin > 1 else ""
    return (
        f"is a Bayesian logistic regression {kind}. It had {_prior(model)}, and ran in Stan "
        f"(Carpenter et al. 2017) for {run.chains} chains of {run.draws:,} draws"
        f"{thinned} after {run.warmup:,} of warm-up; we give posterior means and central intervals."
        f"{cut}"
    )


def _prior(model: Any) -> str:
    prior = model.prior_
    if not isinstance(prior, NewmanPrior):
        return (
            f"normal priors (slopes: mean {prior.mean}, SD {prior.sd}; intercept: mean "
            f"{prior.intercept_mean:g}, SD {prior.intercept_sd:g})"
        )
    if prior.intercept == "wide" and model.summary()["estimate"].count() == 1:
        return "a standard logistic prior on the intercept"
    if prior.cut:
        details = ["a uniform prior on the prevalence"]
    elif prior.intercept == "wide":
        details = ["N(0, π²/3) on the intercept"]
    else:
        details = ["the same prior on the intercept"]
    if prior.variance_per == "covariate":
        details += ["an equal share of variance for each covariate", "exchangeable levels"]
    if prior.max_indicator_sd is not None:
        details.append(f"the SD of an indicator capped at {prior.max_indicator_sd:g}")
    if prior.learn_scale:
        details.append("a half-normal factor on the slopes' SD")
    listed = details[-1] if len(details) == 1 else f"{', '.join(details[:-1])} and {details[-1]}"
    return (
        f"Newman's prior on the {prior.covariates} covariates (see Estrada Álvarez 2025), with "
        f"{listed}"
    )
