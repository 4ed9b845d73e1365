"""Manifests: tables with a row for each recording, or for each pair of them."""

from ppgml.io.manifest.inputs import expand_inputs
from ppgml.io.manifest.reading import find_column, load_manifest, read_manifest
from ppgml.io.tables.listing import PATH_COLUMNS

__all__ = ["PATH_COLUMNS", "expand_inputs", "find_column", "load_manifest", "read_manifest"]
