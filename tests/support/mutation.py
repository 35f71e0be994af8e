"""Seeded damage to good input."""

import copy

from ats_protocol.message import LARGEST_EXACT_INTEGER

BIG = LARGEST_EXACT_INTEGER
INTEGERS = [0, 1, -1, 2, 3, 99, 100, 1000, 86_400, 86_400_000, 2**31, BIG, -BIG, 2**63, 10**30]
FLOATS = [0.0, 1e-300, 0.01, 0.5, 1.0, -1.0, 5.0, 20.0, 100.0, 400.0, 5000.0, 86_400.0, 2e6, 1e308]
JUNK = [None, True, "", "x" * 70, "é\0", "00:00", "99:59", "T1_d2", "T1-1_d99", [], {}, [[]], 1.5]


def _places(tree):
    for key, value in list(tree.items() if isinstance(tree, dict) else enumerate(tree)):
        yield tree, key
        if isinstance(value, dict | list):
            yield from _places(value)


def mutated(fields, dice):
    """Mostly well-typed but extreme, since junk seldom gets past the first check."""
    fields = copy.deepcopy(fields)
    for _ in range(dice.choice([1, 1, 2, 3])):
        if not (places := list(_places(fields))):
            break
        holder, key = dice.choice(places)
        value, roll = holder[key], dice.random()
        if roll < 0.1:
            del holder[key]
        elif roll < 0.17:
            holder[key] = copy.deepcopy(dice.choice(JUNK))
        elif isinstance(value, bool):
            holder[key] = not value
        elif isinstance(value, int):
            holder[key] = dice.choice([*INTEGERS, value + 1, value - 1, -value])
        elif isinstance(value, float):
            holder[key] = dice.choice([*FLOATS, value / 10, value * 10, -value])
        elif isinstance(value, list) and value:
            holder[key] = copy.deepcopy(dice.choice([[], value[::-1], value * 2, value[:1]]))
        elif isinstance(value, str):
            holder[key] = dice.choice([h[k] for h, k in places if isinstance(h[k], str)])
    return fields


def torn(data, dice):
    """Now and then, damage the bytes as well."""
    if dice.random() > 0.08:
        return data
    at = dice.randrange(len(data) + 1)
    filler = dice.choice([b"", dice.randbytes(3), b"[" * 5000, b"9" * 5000, b"\\ud800"])
    return data[:at] + filler + dice.choice([b"", data[at:], data[at + 1 :]])
