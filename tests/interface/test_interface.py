"""What programs and saved files rely on. Lines and examples are added here, and never changed."""

import ast
import dataclasses
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import qiskit_qtel
from qiskit_qtel import load_circuit, load_code, load_counts, plots, studies, theory
from qiskit_qtel.cli.main import qtel

HERE = Path(__file__).parent
SAVED = HERE / "format-1"
PACKAGE = Path(qiskit_qtel.__file__).parent
REFERENCE = (HERE.parents[1] / "docs" / "api.md").read_text()

LAYERS = (
    "core instructions drawing fisher histories codes recovery coupling synthesis circuits devices "
    "simulation fitting observation workflow emulation design timebins blocks platforms planning "
    "theory studies plots cli"
)

# Shorter circuits may move these a little, and only in this direction.
BETTER_CIRCUITS = {"gates": -1, "depth": -1, "rate": 1, "net_gain": 1, "critical_layer_time": 1}

COMMANDS = {
    "run/results.json": "run --code w --cells 2 --erasure 0.3 --attenuation 0.01 --layer-time 0.01",
    "compile/manifest.json": "compile --code w --cells 2",
    "observe/observation.json": "observe --code w --cells 2 --shots 5000 --mixing 0",
    "design/results.json": "design --cells 2 --starts 1",
    "throughput/results.json": "throughput --cells 3 --bins 3",
    "reproduce/results.json": "reproduce closed-forms",
}


def parameters(name, function):
    """One line for each parameter, so that adding an option changes no other line."""
    yield name
    for position, entry in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if entry.kind >= entry.KEYWORD_ONLY else position
        plain = isinstance(entry.default, int | float | str | tuple | None)
        default = (
            "" if entry.default is entry.empty else f" = {entry.default!r}" if plain else " = ..."
        )
        if entry.name != "self":
            yield f"{name}({place}: {entry.name}{default})"


def describe(name, thing):
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing):
        built_by_users = f"autoclass:: {thing.__name__}\n" in REFERENCE
        yield from parameters(name, thing) if built_by_users else [name]
        members = (
            {x.name: None for x in dataclasses.fields(thing)}
            if dataclasses.is_dataclass(thing)
            else {}
        )
        for parent in thing.__mro__:
            if parent.__module__.startswith("qiskit_qtel"):
                members |= {key: getattr(thing, key) for key in vars(parent) if key[0] != "_"}
        for key, member in members.items():
            if key[0] != "_":
                yield from (
                    parameters(f"{name}.{key}", member) if callable(member) else [f"{name}.{key}"]
                )
    else:
        yield from (f"{name}: {item}" for item in thing)


def interface():
    for module in (qiskit_qtel, theory, studies, plots):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in qtel.commands.items():
        for option in command.params:
            plain = isinstance(option.default, int | float | str) and not getattr(
                option, "is_flag", False
            )
            yield (
                f"qtel {name} {' '.join(option.opts + option.secondary_opts)}"
                + f" = {option.default}" * plain
            )


def test_the_public_interface_is_the_listed_one():
    listed, actual = set((HERE / "public.txt").read_text().splitlines()), set(interface())
    assert sorted(listed - actual) == [], "these would break users' programs"
    assert sorted(actual - listed) == [], "add these to public.txt"


def test_the_reference_lists_every_public_name():
    assert set(qiskit_qtel.__all__) <= set(re.findall(r"\.\. auto\w+:: (\w+)", REFERENCE))


def assert_still_holds(saved, new, where):
    if isinstance(saved, dict):
        # A circuit may leave a branch without coherence in any state.
        is_circuit = "gates" in saved or where.endswith(".compiled")
        free = {"a", "b"} if is_circuit and saved.get("coherence", 1) < 1e-9 else set()
        for key in saved.keys() - {"versions"} - free:
            assert_still_holds(saved[key], new[key], f"{where}.{key}")
    elif isinstance(saved, list):
        for i, pair in enumerate(zip(saved, new, strict=True)):
            assert_still_holds(*pair, f"{where}[{i}]")
    elif where.endswith((".output_cell", ".coincidences", ".paper_ensemble", "_ensemble_error")):
        assert type(new) is type(saved), where
    elif (sign := BETTER_CIRCUITS.get(where.rsplit(".")[-1])) and ".settings" not in where:
        assert type(new) is type(saved), where
        assert -1e-6 <= sign * (new - saved) <= (1 if isinstance(saved, int) else 0.1), where
    elif isinstance(saved, float):
        # NumPy does not promise the same multinomial draws in every version.
        assert new == pytest.approx(saved, abs=0.2 if where.startswith("observe") else 1e-6), where
    else:
        assert type(new) is type(saved), where
        assert new == saved or " " in str(saved), where  # sentences may be reworded


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_still_writes_its_saved_example(cli, name):
    cli(f"{COMMANDS[name]} --out out")
    folder = (SAVED / name).parent
    assert_still_holds(
        json.loads((SAVED / name).read_text()),
        json.loads(Path("out", Path(name).name).read_text()),
        name,
    )
    for saved in folder.rglob("*.*"):
        new = Path("out", saved.relative_to(folder))
        assert new.exists()
        if saved.suffix == ".csv":
            assert new.read_text().startswith(saved.read_text().splitlines()[0])


def test_saved_files_still_open(cli):
    w = qiskit_qtel.w_code(2).isometry
    for name in ("compile/code.npy", "compile/encoder.qpy", "design/encoder.qpy", "encoder.qasm"):
        assert np.allclose(load_code(SAVED / name).isometry, w)
    assert load_code(SAVED / "throughput/code.npy").charges == (0, 1, 1, 1)
    for branch in json.loads((SAVED / "compile/manifest.json").read_text())["branches"]:
        steps = load_circuit(SAVED / "compile" / branch["file"]).data
        assert (
            sum(isinstance(x.operation, qiskit_qtel.NumberConservingGate) for x in steps)
            == branch["gates"]
        )
    assert load_counts(SAVED / "observe/counts.csv").shots == 5000
    Path("counts.csv").write_bytes((SAVED / "observe/counts.csv").read_bytes())
    estimated = cli("estimate counts.csv --code w --cells 2 --mixing 0 --json")
    assert_still_holds(
        json.loads((SAVED / "estimate/estimate.json").read_text()), estimated, "estimate"
    )


def test_a_saved_emulation_still_gives_its_estimate(cli):
    folder = HERE / "format-1-emulation"
    saved = json.loads((folder / "estimate.json").read_text())
    assert_still_holds(saved, cli(f"estimate {folder} --json"), "estimate")


def test_each_folder_imports_only_from_those_above_it():
    layers = LAYERS.split()
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(layers)
    for path in PACKAGE.glob("*/**/*.py"):
        allowed = layers[: layers.index(path.relative_to(PACKAGE).parts[0]) + 1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("qiskit_qtel"):
                assert [*node.module.split("."), "cli"][1] in allowed, f"{path.name}: {node.module}"


def attributes_defined_in(tree):
    """As a method, as a field, or by assigning to them."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr


def test_private_attributes_are_read_only_in_their_own_folder():
    of_libraries = {
        "_append",
        "_exit",
        "_worksheet_path",
        "_asdict",
        "_fields",
        "_replace",
        "_make",
    }
    trespasses = []
    for folder in (x.parent for x in PACKAGE.glob("*/__init__.py")):
        trees = {path: ast.parse(path.read_text()) for path in folder.rglob("*.py")}
        own = {name for tree in trees.values() for name in attributes_defined_in(tree)}
        trespasses += [
            f"{folder.name}/{path.name}: {ast.unparse(node)}"
            for path, tree in trees.items()
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute) and re.fullmatch("_[a-z]\\w*", node.attr)
            if node.attr not in own | of_libraries and ast.unparse(node.value) != "self"
        ]
    assert trespasses == []
