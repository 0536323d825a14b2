import re

import pytest

import dynpanel_core as dp
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in text(p)], ids=lambda p: p.name)
def test_the_code_in_the_docs_runs(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text(page), re.S):
        exec(block, names)
    assert any(hasattr(value, "notes") for value in names.values())


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([\w./]+)[#)]", text(page))
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_public_name_and_example_is_documented():
    api = text(ROOT / "docs" / "api.md")
    assert [name for name in dp.__all__ + dp.simulate.__all__ if name not in api] == ["__version__"]
    assert all(f"`{name}`" in text(ROOT / "docs" / "datasets.md") for name in dp.datasets.names())
