"""The examples in the manual and in docstrings run."""

import doctest
import importlib
import re

import pytest

from tests.support import ROOT, quiet

PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page):
    namespace = {}
    with quiet():
        for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            exec(block, namespace)
    assert namespace["imp"].m > 1


@pytest.mark.parametrize("module", ["impute", "analysis.api", "analysis.rubin"])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"mi_analysis.{module}"))
    assert attempted > failed == 0
