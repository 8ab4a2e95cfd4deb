"""Methods that say what this comparison did, and only that."""

from typing import Any

from misclass._core.assay import StudiedRate
from misclass._core.messages import joined
from misclass._core.numerals import count
from misclass._version import __version__
from misclass.comparison import Comparison, _accuracy, _raking, _sentences
from misclass.comparison._notes import is_refusal
from misclass.report import _words as words
from misclass.report._model_words import covariates_of, describe_model

_REFERENCES = {
    "Carpenter et al. 2017": "Stan: a probabilistic programming language. Journal of Statistical "
    "Software 76.",
    "Eilers and Marx 1996": "Flexible smoothing with B-splines and penalties. Statistical Science "
    "11:89–121.",
    "Deville and Särndal 1992": "Calibration estimators in survey sampling. Journal of the "
    "American Statistical Association 87(418):376–382.",
    "Estrada Alvarez et al. 2025": "Prevalence estimation in infectious diseases with imperfect "
    "tests: a comparison of frequentist and Bayesian logistic regression methods with "
    "misclassification correction. arXiv:2504.15150.",
    "Gelman and Carpenter 2020": "Bayesian analysis of tests with unknown specificity and "
    "sensitivity. Journal of the Royal Statistical Society, Series C 69(5):1269–1283.",
    "Lang and Reiczigel 2014": "Confidence limits for prevalence of disease adjusted for estimated "
    "sensitivity and specificity. Preventive Veterinary Medicine 113(1):13–22.",
    "Liu and Zhang 2017": "Logistic regression with misclassification in binary outcome variables: "
    "a method and software. Behaviormetrika 44(2):447–476.",
    "Magder and Hughes 1997": "Logistic regression when the outcome is measured with uncertainty. "
    "American Journal of Epidemiology 146:195–203.",
    "Rogan and Gladen 1978": "Estimating prevalence from the results of a screening test. "
    "American Journal of Epidemiology 107(1):71–76.",
    "Valle et al. 2015": "Bias in logistic regression due to imperfect diagnostic test results and "
    "practical correction approaches. Malaria Journal 14. doi:10.1186/s12936-015-0966-y.",
    "Williams and Savitsky 2021": "Uncertainty estimation for pseudo-Bayesian inference under "
    "complex sampling. International Statistical Review 89(1):72–107.",
}
_DESIGN = {"survey_weight": "weights", "strata": "strata", "cluster": "clusters"}
_CRUDE = {
    "lang": "with its centre and interval adjusted as by Agresti and Coull (Lang and Reiczigel "
    "2014)",
    "lang-reiczigel": "with an interval that counts the uncertain accuracy (Lang and Reiczigel "
    "2014)",
    "rogan-gladen": "under the survey design",
    "blaker": "with Blaker's exact interval",
    "mover": "with an interval combined from those of that share and of the accuracy (MOVER)",
}


def methods(result: Comparison, has_ratios: bool) -> tuple[list[str], list[str]]:
    """The paragraphs, and the references that they cite."""
    parts = (_data(result), _models(result), _results(result, has_ratios))
    paragraphs = [" ".join(sentences) for sentences in parts if sentences]
    text = " ".join(paragraphs)
    return paragraphs, [f"{key}. {title}" for key, title in _REFERENCES.items() if key in text]


def _data(result: Comparison) -> list[str]:
    data, rates = result.data, _accuracy.stated(result)
    sentences = [
        f"We analysed the test results of {count(data.people)} people with misclass {__version__}."
    ]
    of_data = [note.message for note in result.notes if note.label is None]
    sentences += [f"We k{message[1:]}" for message in of_data if message.startswith("Kept the ")]
    if any(note.message.startswith("Dropped ") for note in result.notes):
        sentences.append("Rows with a missing value were left out.")
    constant = "" if _accuracy.varying(result) else ", whatever the covariates"
    sentences.append(f"The test was taken to have {words.describe_accuracy(rates)}{constant}.")
    sentences += _kinds_of_accuracy(rates)
    if data.design_df is not None:
        how = "under it"
        if parts := [_DESIGN[part] for part in data.design if part != "margins"]:
            sentences.append(f"The survey design had {joined(parts)}.")
        if data.margins:
            sentences += _raking.sentences(data)
            how = "with allowance for the raking (Deville and Särndal 1992)"
            how = f"under the design, {how}" if parts else how
        sentences.append(
            f"The variances of the crude estimate and of any likelihood fit were linearised {how}, "
            f"on {data.design_df:,.0f} degrees of freedom."
        )
        if data.margins:
            sentences.append(
                "The margins were taken as exact, and taking part as unrelated to the true status "
                "among people alike in those columns."
            )
        sentences += _sentences.lonely_strata(result)
    crude = result.estimates["Crude"].method
    if crude == "rogan-gladen" and _accuracy.varying(result):
        sentences.append(
            "The crude prevalence is the average of the groups' corrected shares of positives "
            "(Rogan and Gladen 1978), weighted by their sizes."
        )
    elif crude != "failed":
        sentences.append(
            "The crude prevalence is the corrected share of positives (Rogan and Gladen 1978), "
            f"{_CRUDE[crude.removesuffix('-lr')]}."
        )
    return sentences


def _kinds_of_accuracy(rates: _accuracy.Rates) -> list[str]:
    """How a rate by group, from a regression, or from several studies was used."""
    sentences = []
    if grouped := [rate for rate in rates if rate.column is not None]:
        sentences.append("Each group was corrected by its own rates.")
        if not _accuracy.is_known(*grouped):
            sentences.append("The evidence on each group's rate was taken as independent.")
    sentences += [
        f"The {rate.name} was a logistic regression on “{rate.formula}”, learnt from the people "
        "whose true status was verified."
        for rate in rates
        if rate.formula is not None
    ]
    studied = [
        (f"the {rate.name}{place}", one.studies)
        for rate in rates
        for one, place in zip(rate.rates, rate.places, strict=True)
        if isinstance(one, StudiedRate)
    ]
    for what, studies in studied:
        counts = joined(f"{study.correct}/{study.total}" for study in studies.studies)
        sentences.append(f"The validation studies of {what} gave {counts} correct results.")
    if scales := dict.fromkeys(f"{studies.spread:g}" for _, studies in studied):
        if len(scales) > 1:
            scales = dict.fromkeys(f"{studies.spread:g} for {what}" for what, studies in studied)
        sentences.append(
            "The logits of such studies' true rates were taken as normal, and this survey's as one "
            "more draw, with a N(4, 2²) prior on their mean and a half-normal prior on their SD, "
            f"of scale {joined(scales)} (Gelman and Carpenter 2020)."
        )
    return sentences


def _models(result: Comparison) -> list[str]:
    sentences, sharing = [], dict[str, list[str]]()
    for label, model in result.models.items():
        sharing.setdefault(covariates_of(model), []).append(label)
        sentences.append(f"{label} {describe_model(model)}")
        if own := words.own_accuracy(result, label):
            sentences.append(f"It was given {words.describe_accuracy(own)} instead.")
            sentences += _kinds_of_accuracy(own)
        sentences += _groups_outside(model)
        if count(model.data_.people) != count(result.data.people):
            sentences.append(f"It was fitted to {count(model.data_.people)} people.")
    sentences += [f"{joined(labels)} had {text}." for text, labels in sharing.items()]
    if failed := [str(n.label) for n in result.notes if n.failed and not is_refusal(n)]:
        sentences.append(f"{joined(failed)} could not be fitted.")
    return sentences


def _groups_outside(model: Any) -> list[str]:
    """What a model makes of columns that its accuracy depends on, and its risk does not."""
    if not _accuracy.varying(model):
        return []
    held = (*model.data_.covariates, *model.data_.random_effects)
    columns = _accuracy.without_averages(_accuracy.summary_of(model)).index.unique("column")
    if not (outside := [name for name in columns if name not in held]):
        return []
    sentence = f"It took the risk not to depend on {joined(outside)}, given any covariates"
    if model.odds_ratios_describe == "test result":
        sentence += ", and so used the groups' rates in the mix that tested such people"
    return [f"{sentence}."]


def _results(result: Comparison, has_ratios: bool) -> list[str]:
    sentences = []
    sample = "the weighted sample" if words.is_weighted(result.data) else "the sample"
    over = sample
    if result.population_size is not None:
        over = f"a fixed population table whose weights total {result.population_size:,.10g}"
    if result.models and result.preset == "published":
        sentences.append(
            f"Each model's prevalence was predicted at the mean covariates of {over}, as "
            "published (Estrada Alvarez et al. 2025)."
        )
    elif result.models:
        sentences.append(f"Each model's prevalence was averaged over {over}.")
    if result.subgroups is not None:
        sources = result.subgroups["model"].groupby(level="column", sort=False).first()
        for label, columns in sources.groupby(sources, sort=False):
            how = "the crude estimate in each level" if label == "Crude" else f"that of {label}"
            sentences.append(f"The prevalence by {joined(columns.index)} is {how}.")
    if has_ratios and (label := result.recommended_for_ratios) is not None:
        model = result.models[label]
        medians = " They are posterior medians." if words.is_bayesian(model) else ""
        crude = "come from refitting it with one covariate at a time"
        if model.data_.has_verified or _accuracy.varying(model):
            crude = "of levels compare its averages over each level's own people"
        sentences.append(
            f"Adjusted prevalence ratios compare the predictions of {label}, averaged over "
            f"{sample} with everyone set to each value in turn; crude ratios {crude}.{medians}"
        )
    return [*sentences, f"Intervals are at the {100 * result.level:g}% level."]
