"""Hooks for MkDocs and its API reference.

Pages may link to files outside docs/, as they do on a code host. Such a file becomes a page of
the site. If it does not exist, the link is left as it is, and the strict build fails on it.
"""

import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
LINK_OUT = re.compile(r"\]\(\.\./([\w./-]+)\)")


class HideInternal(griffe.Extension):
    """Leaves out of the API reference the members whose docstring calls them internal."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            if (
                not member.is_alias
                and member.docstring
                and member.docstring.value.startswith("Internal")
            ):
                cls.del_member(name)


def on_files(files: Any, config: Any) -> Any:
    """Add a page that shows each linked file."""
    texts = (page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in sorted({name for text in texts for name in LINK_OUT.findall(text)}):
        if (path := ROOT / name).is_file():
            source = f"# {name}\n\n````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````\n"
            page = File.generated(
                config, f"{name}.md", content=source, inclusion=InclusionLevel.NOT_IN_NAV
            )
            files.append(page)
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point each link to its file's page."""
    return LINK_OUT.sub(
        lambda link: f"]({link[1]}.md)" if (ROOT / link[1]).is_file() else link[0], markdown
    )
