"""Write an MLflow model that runs where neither ppgml nor the user's own steps are installed."""

import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from ppgml.deployment import pyfunc
from ppgml.deployment.storage import container
from ppgml.deployment.storage.fetching import FILE
from ppgml.deployment.tracking.wheel import pinned_requirements, write_wheel


class ModelToLog(NamedTuple):
    """A model file, the user's code that it names, and those of the names that the user trusts."""

    path: Path
    own_code: Sequence[str] = ()
    trusted: Sequence[str] = ()

    def caveat(self) -> str:
        """What stands in the way of loading the model elsewhere; empty if nothing does."""
        if scripted := [name for name in self.own_code if name.startswith("__main__.")]:
            return (
                f"The model will load in no other program, since {', '.join(scripted)} is defined "
                "in the running script or notebook. Move it to a module, and train again."
            )
        if set(self.own_code) - set(self.trusted):
            names = list(self.own_code)
            return (
                f"The model holds your own code, so it loads only where trusted={names} is given, "
                f"or model_config={{'trusted': {names}}} to MLflow. Pass trusted= to train for a "
                "logged model that MLflow can load and serve as it is."
            )
        return ""


def write_pyfunc(model: ModelToLog, folder: Path, *, run_id: str, model_id: str) -> None:
    """Write the model file, ppgml's wheel, the user's modules, and pinned requirements."""
    import mlflow

    data = container.read_bytes(model.path)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, FILE).write_bytes(data)
        wheel = write_wheel(Path(scratch))
        pins, code = _own_modules(model.own_code, Path(scratch, "code"))
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=pyfunc.__name__,
            data_path=str(Path(scratch, FILE)),
            code_paths=code or None,
            model_config={"trusted": list(model.trusted)} if model.own_code else None,
            mlflow_model=mlflow.models.Model(run_id=run_id, model_id=model_id),
            signature=pyfunc.signature(container.unsealed(data)[0]["card"]),
            pip_requirements=[*sorted({*pinned_requirements(), *pins}), f"artifacts/{wheel.name}"],
        )
        (folder / "artifacts").mkdir(exist_ok=True)
        shutil.copy(wheel, folder / "artifacts")


def _own_modules(names: Sequence[str], folder: Path) -> tuple[list[str], list[str]]:
    """Pins for the installed packages behind these names, and copies of the others' sources."""
    pins, installed = [], sysconfig.get_path("purelib")
    for top in {name.partition(".")[0] for name in names} - {"__main__", *sys.stdlib_module_names}:
        module = sys.modules.get(top)
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
        for place in map(Path, filter(None, places)):
            if place.is_relative_to(installed):
                owners = metadata.packages_distributions().get(top, ())
                pins += [f"{each}=={metadata.version(each).partition('+')[0]}" for each in owners]
                continue
            for source in place.rglob("*.py") if place.is_dir() else [place]:
                copy = folder / source.relative_to(place.parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, copy)
    return pins, sorted(map(str, folder.glob("*")))
