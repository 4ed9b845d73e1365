"""Whole jobs, one a command, that join evaluation, deployment and reports."""
