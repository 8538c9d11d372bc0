"""MkDocs hooks: pages for the linked files outside docs/, and the references of commands and of the API.

The manual's links are written for a repository browser. Here they are turned into links within the site.
"""

import importlib
import json
import posixpath
import re
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from geo_urbanca.cli import app

ROOT = Path(__file__).parents[1]
#: The path of a relative link, without its anchor.
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README as the home page, and every file that a page links to."""
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    seen = set(waiting)
    while waiting:
        path = waiting.pop()
        text = _markdown(path)
        # A link to a missing file gets no page, so MkDocs reports it.
        linked = {_resolve(path, link) for link in LINK.findall(text)} - seen
        waiting += [each for each in linked if not each.startswith("docs/") and (ROOT / each).is_file()]
        seen |= linked
        text = re.sub(r"<!-- api: (\S+) -->", lambda match: _api(match[1]), _relink(path, text))
        if "<!-- commands -->" in text:
            text = text.replace("<!-- commands -->", _commands())
        if original := files.get_file_from_path(_site_path(path)):
            files.remove(original)
        files.append(File.generated(config, _site_path(path), content=text))
    return files


def _resolve(path: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(path), link))


def _site_path(path: str) -> str:
    """Return the place in the site of a file in the repository."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return "index.md" if path == "README.md" else f"files/{path.removesuffix('.md')}.md"


def _relink(path: str, text: str) -> str:
    folder = posixpath.dirname(f"/{_site_path(path)}")
    return LINK.sub(lambda link: posixpath.relpath(f"/{_site_path(_resolve(path, link[0]))}", folder), text)


def _markdown(path: str) -> str:
    """Return a page, a notebook or a source file as Markdown."""
    text, suffix = (ROOT / path).read_text("utf-8"), Path(path).suffix
    if suffix == ".md":
        return text
    if suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        parts = [f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells]
        parts.insert(1, f"*This is `{path}`, without its output. Open it in JupyterLab to run it.*")
        return "\n\n".join(parts)
    return f"---\nsearch:\n  exclude: true\n---\n# {path}\n\n````{suffix[1:] or 'text'}\n{text}\n````\n"


def _api(name: str) -> str:
    """Return an mkdocstrings block for each public function and class of a module."""
    module = importlib.import_module(name)
    return "\n\n".join(f"::: {name}.{each}" for each in module.__all__ if callable(getattr(module, each)))


def _commands() -> str:
    """Return a section for each command, with the content of its ``--help``."""
    group: Any = typer.main.get_command(app)
    lines = []
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=name)
        usage = " ".join(["geo-urbanca", name, *command.collect_usage_pieces(context)])
        lines += [f"## {name}", "", _escape(command.help), "", f"```text\n{usage}\n```", ""]
        lines += ["| Argument or option | Meaning |", "|---|---|"]
        records = filter(None, (each.get_help_record(context) for each in command.params))
        lines += [f"| `{option}` | {_escape(meaning)} |" for option, meaning in records]
        lines.append("")
    return "\n".join(lines)


def _escape(text: str) -> str:
    return re.sub(r"([*|\[\]])", r"\\\1", text).replace("<", "&lt;")
