"""The examples on the manual's page about files show their real output."""

import doctest
import re
from pathlib import Path

from tests.io.made import strict

pytestmark = strict
PAGE = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")


def test_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.S))
    examples = doctest.DocTestParser().get_doctest(text, {}, "files.md", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert (failed, tried) == (0, PAGE.count(">>> "))
