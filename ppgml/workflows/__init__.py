"""Whole jobs, one for each command, that join evaluation, deployment and reports."""
