"""Assemble ppgml's wheel from the installed files, however it was installed."""

import base64
import hashlib
import re
import zipfile
from importlib import metadata
from pathlib import Path

import ppgml
from ppgml.deployment.storage.container import pack
from ppgml.pipeline.recipes import recipe_folder

_SHIPPED = (".py", ".pyi", ".typed", ".html", ".css", ".js", ".yaml", ".npz")
_WHEEL = b"Wheel-Version: 1.0\nGenerator: ppgml\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def write_wheel(folder: Path) -> Path:
    """Write the wheel into a folder, and return its path."""
    package, installed = Path(ppgml.__file__).parent, metadata.distribution("ppgml")
    files = {
        f"ppgml/{file.relative_to(package).as_posix()}": file.read_bytes()
        for file in sorted(package.rglob("*"))
        if file.suffix in _SHIPPED and not file.name.startswith(".")
    }
    for recipe in sorted(recipe_folder().glob("*.yaml")):
        files[f"ppgml/pipelines/{recipe.name}"] = recipe.read_bytes()
    stem = f"ppgml-{installed.version}"
    info = f"{stem}.dist-info"
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if (text := installed.read_text(name)) is not None:
            files[f"{info}/{name}"] = text.encode()
    files[f"{info}/WHEEL"] = _WHEEL
    record = [f"{name},sha256={_hash(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{stem}-py3-none-any.whl"
    path.write_bytes(pack(files, zipfile.ZIP_DEFLATED))
    return path


def _hash(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def pinned_requirements() -> list[str]:
    """ppgml's dependencies at the installed versions. ppgml itself is on no index."""
    pins = []
    for line in metadata.requires("ppgml") or ():
        if "extra ==" not in line:
            name = re.split(r"[^\w.-]", line)[0]
            try:
                pins.append(f"{name}=={metadata.version(name).partition('+')[0]}")
            except metadata.PackageNotFoundError:
                pins.append(line)
    return pins
