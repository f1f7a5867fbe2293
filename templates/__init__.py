"""Jinja templates, each named after the file it writes."""
