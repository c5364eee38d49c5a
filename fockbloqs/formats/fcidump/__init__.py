"""The FCIDUMP format of molecular integrals (Knowles and Handy), with its variants."""

from fockbloqs.formats.fcidump.header import is_fcidump
from fockbloqs.formats.fcidump.reader import read_fcidump

__all__ = ["is_fcidump", "read_fcidump"]
