"""Theories written in TOML."""

from fockbloqs.formats.toml.theory import VERSION, read_toml

__all__ = ["VERSION", "read_toml"]
