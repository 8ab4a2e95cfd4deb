import json

import openpyxl
import pytest

from misclass.cli._main import main


class Command:
    """Runs `misclass compare` in an empty folder, on a frame or on a file's path."""

    def __init__(self, capsys):
        self.capsys = capsys

    def run(self, survey, *flags):
        """The first of the flags are in one string."""
        if hasattr(survey, "to_csv"):
            survey.to_csv("survey.csv", index=False)
            survey = "survey.csv"
        status = main(["compare", str(survey), *flags[0].split(), *map(str, flags[1:])])
        return status, *self.capsys.readouterr()

    def json(self, survey, *flags):
        status, out, err = self.run(survey, *flags, "--json")
        assert status == 0, err
        return json.loads(out)

    def error(self, survey, *flags):
        status, out, err = self.run(survey, *flags)
        assert (status > 0, out, err.count("\n")) == (True, "", 1), err
        return err

    @staticmethod
    def sheets(path):
        """Each sheet's rows, without their empty cells."""
        return {
            sheet.title: [[cell for cell in row if cell] for row in sheet.values if any(row)]
            for sheet in openpyxl.load_workbook(path)
        }


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
