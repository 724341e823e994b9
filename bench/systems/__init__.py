"""The generators behind bench/make_systems.py."""
