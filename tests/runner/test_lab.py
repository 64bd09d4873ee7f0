"""The students' copy of the lab, against the teachers' page, whose build checks the marks."""

import ast

from clolib.experiments.pages import pages
from clolib.runner.notebooks import export


def statements(page):
    cells = export(pages()[page]).cells
    source = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    return {ast.unparse(statement) for statement in ast.parse(source).body}


def test_teachers_mark_the_problem_that_students_have():
    students_own = statements("lab") - statements("teaching")
    assert sorted(code[:5] for code in students_own) == ["SEED ", "print"]


def test_the_students_copy_holds_no_answer():
    assert any("def priced_lp" in code for code in statements("teaching"))
    for cell in export(pages()["lab"]).cells:
        assert "priced_lp" not in cell.source and "solution" not in cell.metadata.get("tags", ())
