"""What the tests of the spanlab program share. CTest sets SPANLAB_BUILD."""

import csv
import io
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Callable

BUILD = Path(os.environ["SPANLAB_BUILD"]).resolve()
SOURCE = Path(__file__).resolve().parents[2]
DATA = SOURCE / "tests" / "data"
SPANLAB = BUILD / "spanlab"
DROP_IN = BUILD / "libspanlab-malloc.so"
QUICK = ["--seconds", "0.01", "--runs", "1"]


def only_if(condition: object, reason: str) -> Callable:
    """Skips a test on a machine that cannot run it. CI skips nothing, so there it fails."""
    return unittest.skipUnless(condition or os.environ.get("SPANLAB_PINNED"), reason)


def needs(*programs):
    """Skips a test on a machine that lacks one of these programs or peers."""
    listed = subprocess.run([SPANLAB, "list", "peers"], capture_output=True, text=True, check=True).stdout
    peers = [line.split()[0] for line in listed.splitlines() if "not installed" not in line]
    missing = [name for name in programs if name not in peers and not shutil.which(name)]
    return only_if(not missing, f"not installed: {missing}")


def faulty(name):
    return f"lib:{BUILD}/tests/faulty_{name}.so"


class Case(unittest.TestCase):
    """Each test runs in an empty directory of its own."""

    def setUp(self):
        self.directory = Path(tempfile.mkdtemp(prefix="spanlab-test-"))
        self.addCleanup(shutil.rmtree, self.directory)

    def call(self, *command, status=0, env=None, cwd=None, **options):
        done = subprocess.run(
            [str(word) for word in command], cwd=cwd or self.directory, capture_output=True,
            text=True, errors="replace", env={**os.environ, **(env or {})}, check=False, **options)
        self.assertEqual(done.returncode, status, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
        return done

    def spanlab(self, *arguments, **options):
        return self.call(SPANLAB, *arguments, **options)

    def refuses(self, message, *arguments, **options):
        done = self.spanlab(*arguments, status=2, **options)
        self.assertIn(message, done.stderr)
        self.assertEqual(done.stdout, "")

    def rows(self, *directories, metric="throughput"):
        text = self.spanlab("report", *directories, "--format", "csv").stdout
        return [row for row in csv.DictReader(io.StringIO(text)) if metric in (None, row["metric"])]

    def write(self, name, content):
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path
