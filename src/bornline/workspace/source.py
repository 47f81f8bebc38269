"""Reading a module's source without running it: what its code does, and what it imports."""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class SourceFile:
    """What a fingerprint needs to know about one file of Python.

    Attributes:
        digest: A hash of its syntax tree. Formatting, comments and documentation do not change it.
        imports: The dotted name of everything that it imports, also inside functions. A name may be a module's, or
            that of something in a module.
        literal_arguments: For each function that it uses only in calls with one literal string, those strings.
    """

    digest: str
    imports: list[str]
    literal_arguments: dict[str, list[str]]


class _CodeOnly(ast.NodeTransformer):
    """Removes docstrings, the descriptions of settings, and the blocks that only a type checker reads."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        is_docstring = isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
        return None if is_docstring else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        is_for_type_checker = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return node.orelse if is_for_type_checker else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        called = node.func.value if isinstance(node.func, ast.Subscript) else node.func  # as in Setting[int](...)
        if isinstance(called, ast.Name) and called.id in ("Setting", "Field"):
            node.args = node.args[:2]  # a setting's description follows its name and its default
            node.keywords = [word for word in node.keywords if word.arg not in ("description", "if_unset")]
        return self.generic_visit(node)


def _text_of(value: object) -> str:
    """Write a syntax tree without its empty fields, of which each version of Python has different ones."""
    if isinstance(value, ast.Constant):
        return ascii(value.value)
    if isinstance(value, ast.AST):
        fields = (f"{name}={_text_of(field)}" for name, field in ast.iter_fields(value) if field not in (None, []))
        return f"{type(value).__name__}({','.join(fields)})"
    if isinstance(value, list):
        return f"[{','.join(map(_text_of, value))}]"
    return ascii(value)


def _imports_of(nodes: list[ast.AST], package: str) -> list[str]:
    """Return the dotted names that the import statements among these nodes bring in."""
    names = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{module}.{alias.name}" for alias in node.names}
    return sorted(names)


def _literal_arguments(nodes: list[ast.AST]) -> dict[str, list[str]]:
    """Return the strings that each function is called with, if its only uses are calls such as `load("iqp")`."""
    found: dict[str, set[str]] = {}
    literal_calls = set[ast.AST]()
    for node in nodes:
        match node:
            case ast.Call(func=ast.Name(id=function), args=[ast.Constant(value=str(text))], keywords=[]):
                found.setdefault(function, set()).add(text)
                literal_calls.add(node.func)
    other_uses = {node.id for node in nodes if isinstance(node, ast.Name) and node not in literal_calls}
    return {function: sorted(texts) for function, texts in found.items() if function not in other_uses}


def _parse(text: bytes, package: str) -> SourceFile:
    tree = _CodeOnly().visit(ast.parse(text))
    nodes = list(ast.walk(tree))
    digest = hashlib.sha256(_text_of(tree).encode()).hexdigest()
    return SourceFile(digest, _imports_of(nodes, package), _literal_arguments(nodes))


@cache
def read_source_file(path: Path, package: str) -> SourceFile:
    """Parse a file of Python. `package` is the dotted name of its folder, for relative imports.

    Parsing all of bornline takes seconds, and every run needs it. So the result is kept in `__pycache__`, beside the
    file's bytecode, and is used for as long as neither that file nor this one changes.
    """
    text = path.read_bytes()
    cache_key = hashlib.sha256(b"\0".join([text, package.encode(), Path(__file__).read_bytes()])).hexdigest()
    cache_file = Path(importlib.util.cache_from_source(path)).with_name(f"{path.name}.fingerprint.json")
    with suppress(OSError, ValueError, LookupError, TypeError):  # the cache may be missing, out of date or damaged
        return SourceFile(**json.loads(cache_file.read_bytes())[cache_key])

    source = _parse(text, package)
    with suppress(OSError):  # the package may be installed in a read-only folder
        cache_file.parent.mkdir(parents=True, exist_ok=True)
        cache_file.write_text(json.dumps({cache_key: asdict(source)}))
    return source
