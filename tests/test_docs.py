import importlib
import re
import runpy
from pathlib import Path

import pytest

from neurotally import registry

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_page_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "make_settings_page.py"))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), "run tools/make_settings_page.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_scripts_exist(page):
    text = page.read_text(encoding="utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!https?:)([^)#]+)", text)]
    scripts = [ROOT / name for name in re.findall(r"\b(?:benchmarks|tools|examples|training)/\w+\.py", text)]
    assert [path for path in (*links, *scripts) if not path.exists()] == []


def test_the_readme_leads_to_every_page_and_analysis():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in registry.entries(registry.ANALYSES) if f"`{name}`" not in readme] == []


@pytest.mark.parametrize("name", ["neurotally", "neurotally.stats", "histo", "behavior", "lfp"])
def test_public_names_load_and_are_listed(name):
    package = importlib.import_module(name)
    listed = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for public in package.__all__:
        assert getattr(package, public).__doc__, public
        assert f"`{public}`" in listed


def test_the_example_analysis_runs(tmp_path):
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "extending.md").read_text(encoding="utf-8"), re.S
    )
    (tmp_path / "rotarod.py").write_text(code, encoding="utf-8")
    (tmp_path / "m1.csv").write_text("Latency\n12,5\n400\n")
    module = runpy.run_path(str(tmp_path / "rotarod.py"))
    analysis = module["ANALYSIS"]
    outcome = analysis.run(module["Input"](tmp_path / "m1.csv"), analysis.settings())
    assert [(row["value"], bool(row["qc"])) for row in outcome.rows] == [(12.5, False), (300, True)]
