import pickle
import pickletools

import pytest
from synthetic import build, survey

import misclass
from misclass import MisclassWarning, StandardRGLogit, Validation, _version, compare


@pytest.mark.parametrize(
    "package", [misclass, misclass.screening, misclass.simulation, misclass.plots]
)
def test_public_names_pickle_under_a_public_path(package):
    for name in package.__all__:
        if callable(member := getattr(package, name)):
            pickled = pickle.dumps(member, protocol=0)
            path = next(arg for op, arg, _ in pickletools.genops(pickled) if op.name == "GLOBAL")
            assert "._" not in path
            assert pickle.loads(pickled) is member


def test_only_another_version_warns(monkeypatch):
    X, y, _ = survey(300)
    model = build(StandardRGLogit).fit(X, y)
    result = compare(X, y, sensitivity=0.9, specificity=0.95, models=["STD"])
    pickles = [pickle.dumps(item) for item in (model, result, Validation(9, 10))]
    loaded = pickle.loads(pickles[0])
    assert loaded.marginal_prevalence() == model.marginal_prevalence()
    assert vars(loaded).keys() == vars(model).keys()
    made_by = misclass.__version__
    monkeypatch.setattr(_version, "__version__", "9.0.0")
    for pickled in pickles:
        with pytest.warns(MisclassWarning, match=f"made by misclass {made_by}, and may not work"):
            pickle.loads(pickled)


@pytest.mark.parametrize(
    "pickled",
    [
        b"cmisclass.regression._frequentist\nLiuLogistic\n)\x81(dVerrors\nVboth\nsb.",
        b"cmisclass.regression._sample\nSample\n.",
    ],
)
def test_a_pickle_of_the_first_release_warns(pickled):
    with pytest.warns(MisclassWarning, match=r"made by misclass 0\.1\.0"):
        pickle.loads(pickled)
