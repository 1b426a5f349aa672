"""Makes the pages of the site that come from elsewhere: the README, the reference, the commands.

The README's table of pages is also the site's menu, so a page that it leaves out is an error.
"""

import importlib
import re
from pathlib import Path

import typer
from mkdocs.structure.files import File

import ksubjax
from ksubjax.cli.application import app

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
PACKAGES = [
    name
    for name in ksubjax.__all__
    if name in ("algos", "checks", "constraints", "envs", "policies")
]
MODULES = ["ksubjax", *(f"ksubjax.{name}" for name in PACKAGES)]


def on_config(config):
    pages = re.findall(r"^\| \[(.+?)\]\(docs/(.+?)\)", README, re.MULTILINE)
    reference = [{module: f"reference/{module}.md"} for module in MODULES]
    config.validation.nav.omitted_files = config.validation.links.anchors
    config.nav = [
        {"Start": "index.md"},
        *({title: page} for title, page in pages),
        {"Reference": [*reference, {"Commands": "reference/commands.md"}]},
    ]


def on_files(files, config):
    pages = {"index.md": README.replace("](docs/", "](")}
    pages |= {f"reference/{module}.md": reference_page(module) for module in MODULES}
    commands = command_sections(typer.main.get_command(app), "ksubjax")
    pages["reference/commands.md"] = "\n".join(["# Commands\n", *commands])
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, page, **_):
    """A link to a file of the repository has no place on the site, and becomes its path."""
    outside = r"(notebooks[^)]*|CITATION.cff)" if page.is_homepage else r"\.\./([^)]+)"
    return re.sub(rf"\[([^]]+)\]\({outside}\)", r"\1 (`\2` in the repository)", markdown)


def reference_page(module):
    names = [name for name in importlib.import_module(module).__all__ if name not in PACKAGES]
    return "\n\n".join([f"# {module}", *(f"::: {module}.{name}" for name in names)])


def command_sections(command, name):
    context = command.context_class(command, info_name=name, terminal_width=96)
    yield f"## {name}\n\n```text\n{command.get_help(context)}\n```\n"
    for word in command.list_commands(context) if hasattr(command, "list_commands") else ():
        yield from command_sections(command.get_command(context, word), f"{name} {word}")
