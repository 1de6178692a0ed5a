"""The `icsreg` command, and what only it uses: files, the paper and the demo's table."""

from icsreg._cli.endings import main

__all__ = ["main"]
