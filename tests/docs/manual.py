"""The pages of the manual, and the fenced blocks in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
_FENCE = re.compile(r"^ *(```+|~~~+)(.*)\n((?s:.*?))^ *\1$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    text: str


def blocks(page):
    return [Block(language, text) for _, language, text in _FENCE.findall(PAGES[page].read_text())]


def prose(page):
    return _FENCE.sub("", PAGES[page].read_text())
