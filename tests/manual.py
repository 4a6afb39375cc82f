"""The code that the manual shows."""

import re

from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def recipe(words, language="python"):
    """The one that has these words."""
    (found,) = (code for code in blocks("docs/recipes.md", language) if words in code)
    return found
