"""agilecsp's own problem format.

A *document* is the nested tables and lists of a problem file, which are the same in TOML and JSON.
"""

from agilecsp.formats.document.reader import KEYS, VERSION, from_document, read
from agilecsp.formats.document.writer import to_document

__all__ = ["KEYS", "VERSION", "from_document", "read", "to_document"]
