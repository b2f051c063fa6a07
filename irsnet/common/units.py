"""Conversions to the integer clock and to and from decibels."""

import math

SPEED_OF_LIGHT_MPS = 299_792_458.0
NS_PER_S = 1_000_000_000
NEVER_NS = 1 << 62  # later than any run, and safe to add to in 64 bits
FLOOR_DB = -200.0  # stands for no signal, because JSON has no -inf


def ns_from_s(seconds: float) -> int:
    return NEVER_NS if seconds * NS_PER_S >= NEVER_NS else round(seconds * NS_PER_S)


def ns_from_ms(milliseconds: float) -> int:
    return ns_from_s(milliseconds / 1e3)


def ns_from_us(microseconds: float) -> int:
    return ns_from_s(microseconds / 1e6)


def from_db(decibels: float) -> float:
    return math.pow(10, decibels / 10)


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 1e-20 else FLOOR_DB
