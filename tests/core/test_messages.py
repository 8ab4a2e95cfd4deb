from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import misclass
from misclass._core.messages import setting, spell, spelling
from misclass.cli._main import main
from misclass.cli._spellings import SPELLINGS


def test_a_spelling_holds_within_its_block_and_thread():
    with spelling({"method": "--method"}), ThreadPoolExecutor(1) as other_thread:
        assert setting("method", "wald") == "--method 'wald'"
        assert other_thread.submit(spell, "method").result() == "method"
    assert setting("method", "wald") == "method='wald'"


def test_the_command_respells_only_what_messages_name():
    package = Path(misclass.__file__).parent
    paths = [path for path in package.rglob("*.py") if path.name != "_spellings.py"]
    source = "".join(path.read_text(encoding="utf-8") for path in paths).replace("'", '"')
    assert [name for name in SPELLINGS if f"'{name}'".replace("'", '"') not in source] == []


def test_the_command_leaves_the_names_of_columns_alone(tmp_path, capsys):
    dose = np.arange(200) % 7
    columns = {"random_state": dose, "MisclassLogit": 2 * dose, "y": np.arange(200) % 3 == 0}
    pd.DataFrame(columns).to_csv(path := tmp_path / "survey.csv", index=False)
    options = "--outcome y --covariates random_state MisclassLogit --models STD"
    accuracy = "--sensitivity 1 --specificity 1"
    assert main(["compare", str(path), *options.split(), *accuracy.split()]) == 0
    said = capsys.readouterr().err
    assert "'MisclassLogit' is collinear with 'random_state'" in said
    assert "it has no coefficient" in said
