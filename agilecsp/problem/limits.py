"""How large a problem may be. Each limit is checked before the large thing is built."""

from agilecsp.errors import InputError

MAX_VARIABLES = 1_000_000
MAX_DOMAIN_SIZE = 1_000_000
MAX_DOMAIN_VALUES = 4_000_000
"""The total over all different domains. Equal domains are stored once, and count once."""
MAX_CONSTRAINTS = 2_000_000
MAX_EXPRESSION_DEPTH = 150
"""A chain such as `a + b - c + ...` or `a | b | c | ...` is one level."""
MAX_EXPRESSION_SIZE = 1_000_000
MAX_POWER_BITS = 4096
"""The most bits that a power or a product could need, given the domains."""
MAX_DECIMAL_PLACES = 18
MAX_PRODUCT_PLACES = 54
MAX_TABLE_CELLS = 50_000_000


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` if that is more than `limit`."""
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}")
