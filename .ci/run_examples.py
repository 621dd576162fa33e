"""Run the examples of Markdown pages, each page in a new folder under the current one.

`sh` blocks run in bash, and the `python` blocks of a page as one program after them. A `toml`
block that opens with the comment `# NAME.toml` is saved under that name. Other blocks are skipped.
"""

import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_page(page: Path) -> int:
    """The number of blocks that ran."""
    folder, program, commands = Path(page.stem), [], 0
    folder.mkdir()
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            (folder / name[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            subprocess.run(["bash", "-exc", code], cwd=folder, check=True)
            commands += 1
        elif language == "python":
            program.append(code)
    subprocess.run([sys.executable, "-c", "\n".join(program)], cwd=folder, check=True)
    return commands + len(program)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        if not (count := run_page(path)):
            sys.exit(f"{path.name} has no example to run")
        print(f"ran {count} examples of {path.name}", flush=True)
