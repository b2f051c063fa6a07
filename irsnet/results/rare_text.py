"""What a search for rare misses did, and how far it can be trusted, in words."""

from typing import Any

_KINDS = {
    "fade": "fades at packets",
    "fade_at_training": "fades at training",
    "first_hop": "fades of the first hop",
    "block_errors": "block errors",
    "lost_commands": "lost commands",
    "lost_feedback": "lost reports and requests",
    "lost_grants": "lost grants",
    "bursts": "bursts of arrivals",
}


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _limit(rare: dict[str, Any]) -> str:
    return f"{rare['unforced_limit']:.1e}".replace("e-0", "e-").replace("e+00", "")


def scope(rare: dict[str, Any]) -> str:
    """Which kinds of event were forced, and how far all others are ruled out."""
    if not rare["forced"]:
        return f"Nothing could be forced, so misses are ruled out only down to {_limit(rare)}."
    kinds = listed([_KINDS.get(kind, kind) for kind in rare["forced"]])
    return f"Forced: {kinds}. Misses of other kinds are ruled out only down to {_limit(rare)}."


def episodes(rare: dict[str, Any]) -> str:
    lead_in_ms = rare["lead_in_ms"]
    lead_in = "from time 0" if lead_in_ms is None else f"of {lead_in_ms:,.0f} ms or more"
    return (
        f"Each episode counts about {rare['window_ms']:,.4g} ms, after a lead-in {lead_in}. In "
        f"them {rare['misses_seen']:,} packets missed. The effective number of episodes behind the "
        f"estimate is {rare['effective_episodes']:,.0f}. Counts are weighted."
    )
