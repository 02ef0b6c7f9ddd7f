"""Saved work is resumed only by the program that began it, and none of it is lost."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import qiskit_qtel
from qiskit_qtel import InputError, QtelWarning
from qiskit_qtel.core import provenance, store
from qiskit_qtel.core.provenance import folder_digest, source_digest
from qiskit_qtel.core.store import SampleStore

PACKAGE = Path(qiskit_qtel.__file__).parent
RELEASED = Path(__file__).parents[1] / "interface" / "format-1" / "reproduce"


def opened(folder, seed=0, force=False):
    return SampleStore(folder, {"seed": seed}, force=force, pieces="branches", results=["*.csv"])


def test_the_digest_ignores_line_endings_byte_code_and_packing(tmp_path):
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as packed:
        for path in sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.toml")], reverse=True):
            text = path.read_text(encoding="utf-8").replace("\n", "\r\n")
            packed.writestr(path.relative_to(PACKAGE).as_posix(), text)
        packed.writestr("core/.ipynb_checkpoints/files.py", "pass")
        packed.writestr("core/files.pyc", "pass")
    assert folder_digest(zipfile.Path(tmp_path / "packed.zip")) == source_digest()


def test_the_digest_follows_every_text_and_name(tmp_path):
    (tmp_path / "inner").mkdir()
    digests = [folder_digest(tmp_path)]
    for name, text in [("inner/a.py", "x = 1"), ("inner/a.py", "x = 2"), ("b.toml", "y = 1")]:
        (tmp_path / name).write_text(text)
        digests.append(folder_digest(tmp_path))
    (tmp_path / "inner/a.py").rename(tmp_path / "a.py")
    assert len({*digests, folder_digest(tmp_path)}) == 5


@pytest.mark.filterwarnings("error")
def test_the_same_program_resumes_in_silence(tmp_path):
    opened(tmp_path).save("a", [1])
    assert opened(tmp_path).load("a") == [1]
    assert not (tmp_path / "earlier").exists()


def test_other_source_starts_anew_and_loses_nothing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "source_digest", lambda: "0123")
        opened(tmp_path).save("a", [1])
    (tmp_path / "rows.csv").write_text("first")
    with pytest.warns(QtelWarning, match=f"branches in .* was 0123, and is now {source_digest()}"):
        assert opened(tmp_path).load("a") is None
    (tmp_path / "rows.csv").write_text("second")
    monkeypatch.setattr(store, "source_digest", lambda: "0123")
    with pytest.warns(QtelWarning, match="not resumed"):
        assert opened(tmp_path).load("a") == [1]
    assert [(tmp_path / f"earlier/{n}/rows.csv").read_text() for n in (1, 2)] == ["first", "second"]
    assert json.loads((tmp_path / "earlier/1/settings.json").read_text())["source"] == "0123"


def test_another_library_version_is_named(tmp_path, monkeypatch):
    versions = provenance.library_versions()
    with monkeypatch.context() as patch:
        patch.setattr(store, "library_versions", lambda: versions | {"scipy": "0.9"})
        opened(tmp_path).save("a", [1])
    with pytest.warns(QtelWarning, match=f"scipy 0.9, and this is {versions['scipy']}"):
        assert opened(tmp_path).load("a") is None


def test_other_settings_are_refused_whatever_the_source(tmp_path, monkeypatch):
    opened(tmp_path, seed=1)
    before = (tmp_path / "settings.json").read_text()
    monkeypatch.setattr(store, "source_digest", lambda: "0123")
    with pytest.raises(InputError, match="seed was 1, and is now 0"):
        opened(tmp_path)
    assert (tmp_path / "settings.json").read_text() == before
    opened(tmp_path, force=True)
    assert not (tmp_path / "earlier").exists()


def test_the_command_runs_again_in_a_folder_of_the_release(cli, tmp_path):
    shutil.copytree(RELEASED, tmp_path / "out")
    assert "are not resumed" in " ".join(cli("reproduce closed-forms --out out").split())
    for path in RELEASED.iterdir():
        assert (tmp_path / "out/earlier/1" / path.name).read_bytes() == path.read_bytes()
    assert "Warning" not in cli("reproduce closed-forms --out out")
