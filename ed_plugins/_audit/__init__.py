"""Audits of printed dispatches and claimed costs."""
