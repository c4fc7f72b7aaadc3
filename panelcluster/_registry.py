"""The list of the questions that the package answers.

Saving, the report and the command learn of the questions from this list alone. It names their
folders as text, so that the command's help can read it without loading a numerical library.

Each folder has a ``results.py``, whose classes declare their saved fields. If the question appears
in reports, the folder also has a ``report.py``, which lists the files that it may write in
``FILES``. A question that follows a fit answers it there, in a function ``answer(request)``.
"""

import importlib
from importlib.util import find_spec
from types import ModuleType
from typing import Literal, NamedTuple


class Question(NamedTuple):
    """One question, and how a report comes to ask it.

    Attributes
    ----------
    name : str
        Its key in ``results.json``, and the name of its flag.
    folder : str
        Where its code is, inside the package.
    title : str
        The question in a user's words, which heads its answer in a report.
    asked : {"always", "in reports", "by option"} or None
        Whether every run of the command asks it; or reports do, and the command has a flag
        ``--name`` for it; or only an option called `name` does, whose value it needs. None means
        that it is the subject of a run, and does not follow a fit.
    """

    name: str
    folder: str
    title: str = ""
    asked: Literal["always", "in reports", "by option"] | None = None

    @property
    def is_about_funds(self) -> bool:
        """Whether only a fund study can answer it."""
        return self.folder.startswith("funds.")

    def module(self, name: str) -> ModuleType | None:
        """Import the module of this name from the question's folder, if there is one."""
        path = f"panelcluster.{self.folder}.{name}"
        return importlib.import_module(path) if find_spec(path) else None


# A report gives the answers in this order.
QUESTIONS = (
    Question("forward", "questions.forward", "Do the units differ at all?", "always"),
    Question("groups", "questions.split_test", "What are the groups, and do they differ?"),
    Question("explained", "questions.explained", "How much do they explain?", "in reports"),
    Question(
        "separation",
        "questions.separation",
        "Are they apart, or slices of a continuum?",
        "in reports",
    ),
    Question("membership", "questions.membership", "Who surely belongs?", "in reports"),
    Question("compare", "questions.comparison", "Are the stated labels right?", "by option"),
    Question("track", "questions.tracking", "Who moved?", "by option"),
    Question("performance", "funds.performance", "How did each fund do?", "in reports"),
    Question("luck", "funds.luck", "Skill or luck?", "in reports"),
    Question("classify", "funds.classify", "Where do the new funds belong?", "by option"),
    Question("selection", "questions.selection"),
    Question("repeated", "questions.repeated"),
    Question("homogeneity", "questions.homogeneity"),
    Question("funds", "funds"),
    Question(
        "grouped_panel",
        "questions.grouped_panel",
        "What are the groups, and are they more than noise?",
    ),
)


def report_module(name: str) -> ModuleType:
    """Import the ``report.py`` of the question with this name."""
    (folder,) = (question.folder for question in QUESTIONS if question.name == name)
    return importlib.import_module(f"panelcluster.{folder}.report")
