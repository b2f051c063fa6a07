"""Whether one draw of a surface's flaws can be much worse than the usual one."""

from irsnet.common.units import to_db
from irsnet.protocol.managers.coherence import efficiency
from irsnet.radio.channel.site import Site
from irsnet.radio.theory import rice


def can_draw_a_bad_surface(site: Site) -> bool:
    """One whose main lobe is 3 dB weaker than usual.

    Over the draws, the lobe is a steady part plus the mean of all elements' errors, and so about
    Rician. Errors of gain lie all along the steady part, which halves the factor at worst.
    """
    for route in site.routes:
        if route.name in site.flaws:
            kept = site.flaws[route.name].kept_share
            steady = route.columns * route.rows * efficiency(route.hardware) * kept
            if kept < 1 and rice.can_halve(to_db(steady / (1 - kept) / 2)):
                return True
    return False
