import os
import tempfile
from importlib import metadata
from pathlib import Path

import pytest
from hypothesis import settings
from packaging.version import Version

os.environ["MPLBACKEND"] = "agg"
if "KSUBJAX_CACHE" not in os.environ:  # Workers and the processes that tests start inherit it.
    _CACHE = tempfile.TemporaryDirectory(prefix="ksubjax-cache-", ignore_cleanup_errors=True)
    os.environ["KSUBJAX_CACHE"] = _CACHE.name
# Most of the suite's time goes on compiling. Use the quicker emitters that the loop itself uses.
if Version(metadata.version("jax")) <= Version("0.10.2"):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """Finds a public data file under KSUBJAX_DATA, or skips the test."""

    def find(name):
        folder = os.environ.get("KSUBJAX_DATA")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"needs {name}: set KSUBJAX_DATA to the folder that holds it")
        return Path(folder) / name

    return find
