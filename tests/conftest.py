import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)

from pathlib import Path  # noqa: E402
from types import SimpleNamespace  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
DATA = os.environ.get("PPGML_DATA") and Path(os.environ["PPGML_DATA"]).resolve()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not DATA or not DATA.is_dir():
        pytest.skip("PPGML_DATA does not name a folder of real recordings")
    return DATA


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in process, in an empty folder; gives .code, .out and .err."""
    from ppgml.cli.app import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return call
