import importlib
import inspect
import json
from pathlib import Path

import pytest

from arraylab import course

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
LESSONS = [name for name in course.__all__ if (NOTEBOOKS / f"{name}.ipynb").exists()]


def checks_of(lesson):
    module = importlib.import_module(f"arraylab.course.{lesson}")
    members = inspect.getmembers(module, lambda member: hasattr(member, "__wrapped__"))
    return {name: check for name, check in members if check.__module__ == module.__name__ and name[0] != "_"}


@pytest.mark.parametrize("lesson", LESSONS)
def test_each_exercise_has_a_folded_solution_and_refuses_nonsense(lesson):
    cells = json.loads((NOTEBOOKS / f"{lesson}.ipynb").read_text(encoding="utf-8"))["cells"]
    folded = "".join(line for cell in cells if "source_hidden" in str(cell["metadata"]) for line in cell["source"])
    checks = checks_of(lesson)
    assert len(checks) >= 3
    for name, check in checks.items():
        assert f"assert al.course.{lesson}.{name}(" in folded
        for nonsense in (..., "many", -1234.5):
            verdict = check(nonsense)
            assert not verdict
            assert len(verdict.words) > 10


def test_a_common_slip_gets_its_own_hint():
    assert "hertz" in course.chamber.first_null(0.3825).words
    assert "too high" in course.chamber.first_null(5e8).words
    assert course.chamber.first_null(382.5e6)


def test_a_warning_that_does_not_come_fails_the_lesson():
    with pytest.raises(AssertionError, match="no warning"), course.expected_warning("null"):
        pass
