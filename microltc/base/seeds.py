"""Seeds for things that have names."""

import hashlib


def seed_for(seed: int, name: str) -> int:
    """It follows from the name alone, so no other area and no order of rows can change an area's chance."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8]) >> 1
