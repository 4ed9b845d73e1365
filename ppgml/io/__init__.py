"""Readers of recordings and manifests, one module a format."""
