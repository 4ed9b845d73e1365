"""Manifests: tables with a row for each recording, or for each pair of them."""

from ppgml.io.manifest.inputs import expand_inputs
from ppgml.io.manifest.listing import PATH_COLUMNS
from ppgml.io.manifest.reading import find_column, read_manifest

__all__ = ["PATH_COLUMNS", "expand_inputs", "find_column", "read_manifest"]
