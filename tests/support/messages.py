"""The texts that a command can reach, read from the source without running it.

A definition at the top of a module reaches every other one that it names. That is more than a run
would print, so no message escapes because a test failed to provoke it.
"""

import ast
import re
from functools import cache
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("meanfield", "agents", "validation")
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
_OTHER_PROGRAM = re.compile(r"`(?!multikarma )[a-z]+ [a-z]+ --[^`]*`")
_COMMAND = re.compile(r"multikarma ([a-z]+)[^`\n]*")


def recommended(text, command):
    """Each option in a text, with its command: that of `multikarma NAME --option`, or this one."""
    text = _OTHER_PROGRAM.sub("", text)
    named = [(found[1], found[0]) for found in _COMMAND.finditer(text)]
    parts = [*named, (command, _COMMAND.sub("", text))]
    return {(whose, flag) for whose, part in parts for flag in _FLAG.findall(part)}


def _file(module):
    path = ROOT.joinpath(*module.split("."))
    return next((one for one in (path / "__init__.py", path.with_suffix(".py")) if one.exists()), 0)


@cache
def _parsed(module):
    """Its definitions by name, and what each imported name stands for."""
    tree, definitions, imports = ast.parse(_file(module).read_text("utf-8")), {}, {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            definitions[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                definitions |= {n.id: node for n in ast.walk(target) if isinstance(n, ast.Name)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PACKAGES):
            imports |= {one.asname or one.name: (node.module, one.name) for one in node.names}
        elif isinstance(node, ast.Import):
            imports |= {one.name: (one.name, None) for one in node.names if one.name in PACKAGES}
    return definitions, imports


@cache
def _resolved(module, name):
    """The module that defines a name, and the name there. A module itself has the name None."""
    if not _file(module):
        return None
    if name is None:
        return module, None
    definitions, imports = _parsed(module)
    if name in definitions:
        return module, name
    if name in imports and imports[name] != (module, name):
        return _resolved(*imports[name])
    if _file(f"{module}.{name}"):
        return f"{module}.{name}", None
    if module in PACKAGES and hasattr(found := getattr(import_module(module), name, 0), "__name__"):
        return _resolved(found.__module__, found.__name__)
    return None


def _nodes(node):
    """All within it, but for docstrings and annotations."""
    yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            docstring = isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)
            if (
                isinstance(child, ast.AST)
                and not docstring
                and field not in ("annotation", "returns")
            ):
                yield from _nodes(child)


@cache
def _contents(module, name):
    """The texts of a definition, and the definitions that it names."""
    texts, named = [], set()
    for node in _nodes(_parsed(module)[0][name]):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            texts.append(node.value)
        elif isinstance(node, ast.Name):
            named.add(_resolved(module, node.id))
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            owner = _resolved(module, node.value.id)
            if owner and owner[1] is None:
                named.add(_resolved(owner[0], node.attr))
    return texts, {one for one in named if one and one[1]}


def texts_reached(*functions):
    """Each sentence's text, with the definition that holds it."""
    left = [(function.__module__, function.__name__) for function in functions]
    seen = set(left)
    while left:
        texts, named = _contents(*(place := left.pop()))
        yield from ((text, ".".join(place)) for text in texts if " " in text)
        left += named - seen
        seen |= named
