"""Run mypy on the package as it is installed. Arguments are passed on."""

import subprocess
import sys
import tempfile
from pathlib import Path

from layout import ROOT, lay_out

with tempfile.TemporaryDirectory() as tree:
    lay_out(Path(tree))
    options = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache"), *sys.argv[1:]]
    status = subprocess.run([sys.executable, "-m", "mypy", *options, "-p", "statespace"], cwd=tree).returncode
sys.exit(status)
