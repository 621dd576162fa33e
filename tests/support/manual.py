"""The manual's own text, for tests that run it."""

import re
from pathlib import Path


def python_blocks(page):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"```python\n(.*?)```", text, re.S)
