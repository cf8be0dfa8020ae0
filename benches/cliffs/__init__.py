"""The random programs and tables of growth.py."""
