"""The examples in the README, the docs and the notebooks all run."""

import re
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

from qiskit_qtel.core import limits

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
SLOW_PAGES = ("circuits", "design", "devices", "noise", "paper", "plan", "tutorial")


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def marked(page):
    return pytest.param(page, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else [])


@pytest.mark.parametrize("page", [marked(x) for x in PAGES if examples(x)], ids=lambda x: x.name)
@pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")
def test_a_pages_examples_run_in_order(page, cli):
    names = {}
    for language, source in examples(page):
        if language == "python":
            exec(compile(source, page.name, "exec"), names)
        else:
            for line in source.replace("\\\n", " ").splitlines():
                assert line.startswith("qtel ")
                cli(line.removeprefix("qtel "))
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text()):
        text = (page.parent / (target or page.name)).read_text()
        headings = re.findall("^#+ (.*)", text.lower(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]


def test_the_limits_page_has_every_cap():
    page = (ROOT / "docs" / "limits.md").read_text()
    listed = {int(x.replace(",", "")) for x in re.findall(r"\d[\d,]*\d|\d", page)}
    listed |= {int(x) << 20 for x in re.findall(r"(\d+) MiB", page)}
    caps = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert [name for name, value in caps.items() if value not in listed] == []


def test_the_readme_and_the_index_list_every_page():
    pages = {page.stem for page in PAGES} - {"README", "index"}
    assert set(re.findall(r"docs/([\w-]+)\.md", PAGES[0].read_text())) == pages
    assert pages <= set((ROOT / "docs" / "index.md").read_text().splitlines())


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_clean_outputs(path):
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells)
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not [x for x in outputs if x.output_type == "error" or x.get("name") == "stderr"]
    assert notebook.cells[-1].source.startswith("## Exercise")
    assert "array(" not in str(
        [(x.get("text"), x.get("data", {}).get("text/plain")) for x in outputs]
    )
    assert "site-packages" not in path.read_text()
    assert not re.search(r"qiskit_qtel\.\w+\.|from qiskit_qtel\.", "".join(x.source for x in cells))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
