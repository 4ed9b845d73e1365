"""Repair, filter and smooth a signal, before any beat is looked for."""
