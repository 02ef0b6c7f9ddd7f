"""From ``--code`` to what each node stores with: a family's code, a file's, or saved circuits."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit_qtel.circuits.code_files import load_code
from qiskit_qtel.circuits.node_files import CODE, ENCODER, MANIFEST, load_node
from qiskit_qtel.cli.family_names import family_name, names_a_family
from qiskit_qtel.cli.inputs import (
    Options,
    apparatus_of,
    given,
    named_coupling,
    named_file,
    option_name,
    warn_unused,
)
from qiskit_qtel.cli.platform_inputs import on_the_platform, platform_entries
from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.files import json_text, saved_document
from qiskit_qtel.synthesis.family_pairs import ALL_FAMILIES, named_pair
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus

Nodes = tuple[Code | CompiledNode, Code | CompiledNode]

NODE_FOLDERS = ("node-a", "node-b")

CIRCUIT_SETTINGS = ("recovery", "weight", "coupling", "output_cell")
"""The settings that circuits have built in."""

_RANDOM_FAMILIES = ("brickwork", "charge-haar", "hamiltonian")


def nodes_of(options: Options) -> Nodes:
    """Nodes A and B. An option that contradicts them is refused."""
    texts = [options["code"], options.get("code_b") or options["code"]]
    named = {text: _both_nodes(text, options) for text in dict.fromkeys(texts)}
    families = {family_name(text) for text in texts}
    if families <= set(ALL_FAMILIES):
        for name in ("bit_order", "tolerance"):
            warn_unused(name, f"the family {options['code']}")
    if not families & {"brickwork", "hamiltonian"}:
        warn_unused("depth", f"the code {options['code']}")
    nodes = named[texts[0]][0], named[texts[1]][1]
    for text, node in zip(texts, nodes, strict=True):
        _check_shape(text, code_of(node), options)
    return nodes


def apparatus_and_nodes(options: Options) -> tuple[Apparatus, Nodes]:
    """Nodes A and B, and the apparatus with what their circuits and the platform settle."""
    apparatus = apparatus_of(options)
    nodes = nodes_of(options)
    apparatus = _with_built_in_settings(apparatus, nodes, options)
    return on_the_platform(apparatus, options, [code_of(node).cells for node in nodes]), nodes


def codes_of(options: Options) -> tuple[Code, Code]:
    """The codes of nodes A and B, without any circuits that came with them."""
    node_a, node_b = nodes_of(options)
    return code_of(node_a), code_of(node_b)


def folder_nodes(folder: Path) -> Nodes:
    """Both nodes of an observation's folder, or the one node of another folder at both."""
    if all((folder / name).is_dir() for name in NODE_FOLDERS):
        return _saved_node(folder / NODE_FOLDERS[0]), _saved_node(folder / NODE_FOLDERS[1])
    node = _saved_node(folder)
    return node, node


def _with_built_in_settings(apparatus: Apparatus, nodes: Nodes, options: Options) -> Apparatus:
    """``apparatus`` with the settings under which both nodes' saved circuits were compiled."""
    if not all(isinstance(node, CompiledNode) for node in nodes):
        return apparatus
    folder_a = Path(options["code"])
    folder_b = Path(options["code_b"] or options["code"])
    own_a = _node_folder(folder_a, NODE_FOLDERS[0])
    b, _ = _as_compiled(apparatus, _node_folder(folder_b, NODE_FOLDERS[1]), options)
    a, settings = _as_compiled(apparatus, own_a, options)
    common = {
        x: getattr(a, x) for x in CIRCUIT_SETTINGS if not differ(getattr(a, x), getattr(b, x))
    }
    is_random = family_name(settings.get("code", "")) in _RANDOM_FAMILIES
    if own_a == folder_a and is_random and options["code_b"] is None:
        warnings.warn(
            f"node {settings['node']}'s circuits in {folder_a} are used at both nodes, but --code "
            f"{settings['code']} gives each node its own. Name the other's folder with --code-b.",
            QtelWarning,
            stacklevel=2,
        )
    changes: dict[str, Any] = {"recovery": a.recovery} | common
    return replace(apparatus, **changes)


def _node_folder(folder: Path, node: str) -> Path:
    """The node's own folder within an observation's, or else ``folder`` itself."""
    return folder / node if (folder / node).is_dir() else folder


def _as_compiled(
    apparatus: Apparatus, folder: Path, options: Options
) -> tuple[Apparatus, dict[str, Any]]:
    """``apparatus`` with what one folder's circuits have built in, and all their saved settings."""
    with saved_document(folder / MANIFEST) as content:
        settings = content["settings"]
        built_in = replace(apparatus, **{x: settings.get(x) for x in CIRCUIT_SETTINGS})
    for name in filter(given, CIRCUIT_SETTINGS):
        if differ(getattr(apparatus, name), getattr(built_in, name)):
            raise InputError(
                f"{option_name(name)} is {options[name]}, but the circuits in {folder} were "
                f"compiled with {settings.get(name)}. Leave the option out, or compile again."
            )
    return built_in, settings


def code_settings(options: Options) -> dict[str, Any]:
    """The options that chose the code and its platform, for a saved result."""
    names = ("code", "depth", "bit_order", "code_b", "tolerance")
    return {name: options[name] for name in names if name in options} | platform_entries(options)


def differ(first: Any, second: Any) -> bool:
    """Whether two settings differ, where JSON's lists count as tuples."""
    return json_text(first) != json_text(second)


def _both_nodes(text: str, options: Options) -> Nodes:
    if names_a_family(text):
        shape = {key: options[key] for key in ("cells", "depth", "charge", "seed")}
        if family_name(text) == "balanced":
            coupling = options.get("coupling", "line")  # saved settings hold a file's pairs
            shape["coupling"] = named_coupling(coupling) if isinstance(coupling, str) else coupling
        return named_pair(family_name(text), **shape)
    if Path(text).name == MANIFEST:
        raise InputError(f"{text} is a manifest. Give the folder that holds it.")
    if Path(text).is_dir():
        return folder_nodes(Path(text))
    path = named_file(text, "the code", ALL_FAMILIES)
    code = load_code(path, bit_order=options["bit_order"], tolerance=options["tolerance"])
    return code, code


def _saved_node(folder: Path) -> Code | CompiledNode:
    if (folder / MANIFEST).exists():
        return load_node(folder)
    if (folder / "branches").is_dir() and any((folder / "branches").glob("*.qpy")):
        raise InputError(f"{folder} has circuits but no {MANIFEST}. Restore it, or compile again.")
    for name in (ENCODER, CODE):
        if (folder / name).exists():
            return load_code(folder / name)
    raise InputError(
        f"the folder {folder} holds no {MANIFEST} and no {CODE}. Give one that qtel compile wrote."
    )


def _check_shape(text: str, code: Code, options: Options) -> None:
    for key in ("cells", "charge"):
        if not given(key) or options[key] == getattr(code, key):
            continue
        if family_name(text) != "bare":
            raise InputError(
                f"--{key} is {options[key]}, but the code {text} has {key} = "
                f"{getattr(code, key)}. Leave the option out."
            )
        warn_unused(key, "bare storage")
