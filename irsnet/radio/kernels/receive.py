"""What one user receives at some instants: the four steps, for each route in turn.

Amplitudes are relative to the noise's, so that |amplitude|² is an SNR.
"""

import math

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.closed_form import has_closed_form, sum_in_closed_form
from irsnet.radio.kernels.compiler import inlined, kernel, step
from irsnet.radio.kernels.fades import fade_rays
from irsnet.radio.kernels.file_rays import replay_file
from irsnet.radio.kernels.geometry_rays import root_power, trace_geometry
from irsnet.radio.kernels.records import (
    AP,
    DARK,
    ELSEWHERE,
    EVERYWHERE,
    FILE,
    NEGLIGIBLE,
    NONE,
    Channel,
    Fades,
    Record,
    Records,
)
from irsnet.radio.kernels.settings import set_ap, set_panel
from irsnet.radio.kernels.shadows import cast_shadows
from irsnet.radio.kernels.space import position
from irsnet.radio.kernels.sums import sum_over_elements
from irsnet.radio.kernels.waves import power, see_from_ap, see_from_panel


@kernel
def receive(
    channel: Channel,
    user_fades: Fades,
    words: Floats,
    first: int,
    end: int,
    served: int,
    shown: int,
    blockage: bool,
) -> float:
    """Fill the channel's `amplitudes` from `first` up to `end`, and give the first one's SNR.

    At each of those `instants`, the AP of the route `served` means one of the `aims`, whose
    codewords are in `words`. The amplitude is the sum over all routes from that AP. `shown` says
    which surfaces show something other than what it means.
    """
    instants, aims = channel.instants[first:end], channel.aims[first:end]
    amplitudes, count, work = channel.amplitudes[first:end], end - first, channel.work
    ap, feed = channel.arrays[channel.routes[served].ap], channel.feed[:1, :1]
    # While nothing changes on the first hops, their first instant stands for all.
    rows = count if count > 1 and _first_hops_change(channel, aims, served) else 1
    ap_ends, ap_settings, sums = work.ap_ends[:rows], work.ap_settings[:rows], work.sums
    for n in range(rows):
        ap_ends[n] = instants[n]
        ap_ends[n].x, ap_ends[n].y, ap_ends[n].z = position(ap)
    for n in range(count):
        amplitudes[n] = 0

    for turn in range(len(channel.routes)):
        # The served route comes first. It sets the AP's beam, and what is negligible beside it.
        number = served if turn == 0 else turn - (turn <= served)
        route = channel.routes[number]
        panel, direct = channel.arrays[route.panel], route.first_hop == NONE
        panel_aims, panel_words, dark = aims, words, turn > 0 and not direct
        if not direct and (shown == EVERYWHERE or (shown == ELSEWHERE and turn > 0)):
            panel_aims, panel_words = channel.shown_aims[number : number + 1], channel.shown_words
            dark = panel_aims[0].covers == DARK
        if route.ap != ap.number or (dark and turn > 0):
            continue

        # Steps 1 and 2: the rays of each hop, as the arrays see them.
        arriving = departing = feed
        if not direct:
            hop = channel.hops[route.first_hop]
            rays, arriving = work.rays[:rows, : hop.rays], work.arriving[:rows, : hop.rays]
            departing = work.departing[:rows, : hop.rays]
            _find_rays(channel, hop, panel, ap_ends, blockage, rays)
            fade_rays(hop, ap_ends, channel.first_fades, rays)
            see_from_ap(ap, rays, departing)
            see_from_panel(hop, panel, rays, arriving)
        hop = channel.hops[route.user_hop]
        rays, leaving = work.rays[:count, : hop.rays], work.leaving[:count, : hop.rays]
        _find_rays(channel, hop, panel, instants, blockage, rays)
        fade_rays(hop, instants, user_fades, rays)
        see_from_panel(hop, panel, rays, leaving)

        # Step 3: what each array is asked for.
        targets = channel.targets[number, first:end]
        settings = ap_settings if direct else work.settings[:count]
        _aim_along_strongest(ap, panel, departing, arriving, leaving, targets)
        if turn == 0 and not direct:
            set_ap(route, ap, aims, targets[:rows], ap_settings)
        if dark or (turn > 0 and _drop_negligible(route, panel, arriving, leaving, amplitudes)):
            continue
        if turn == 0 or not direct:
            set_panel(route, panel, panel_aims, targets, settings)

        # Step 4: the AP lights each ray of the first hop, and the panel sends them on.
        if not direct:
            if has_closed_form(ap_settings):
                sum_in_closed_form(ap, ap_settings, words, feed, departing, sums)
            else:
                fading = ap_ends, channel.first_fades, user_fades
                sum_over_elements(
                    ap, ap_settings, words, feed, departing, fading, channel.elements, sums
                )
            for n in range(rows):
                for k in range(arriving.shape[1]):
                    arriving[n, k].amplitude *= sums[n, k]
        if route.closed_form and has_closed_form(settings):
            sum_in_closed_form(panel, settings, panel_words, arriving, leaving, sums)
        else:
            fading = instants, channel.first_fades, user_fades
            sum_over_elements(
                panel, settings, panel_words, arriving, leaving, fading, channel.elements, sums
            )
        for n in range(count):
            for k in range(leaving.shape[1]):
                amplitudes[n] += route.scale * sums[n, k]
    return power(amplitudes[0])


@kernel
def list_rays(channel: Channel, hop: int, panel: int, ends: Records, rays: Records) -> None:
    """Fill `rays` (ends, rays) with those of one hop, before fading."""
    _find_rays(channel, channel.hops[hop], channel.arrays[panel], ends, True, rays)


@step
def _find_rays(
    channel: Channel, hop: Record, panel: Record, ends: Records, blockage: bool, rays: Records
) -> None:
    """Ask the hop's source for its rays, and shadow them. A new source gets a branch here."""
    if hop.source == FILE:
        replay_file(hop, panel, ends, channel.file, blockage, rays)
    else:
        trace_geometry(hop, panel, ends, channel.ways, channel.obstacles.walls, rays)
    if blockage and (hop.shadowed or len(channel.outages)):
        cast_shadows(hop, panel, ends, channel.obstacles, channel.outages, rays)


@step
def _first_hops_change(channel: Channel, aims: Records, served: int) -> bool:
    """Whether their rays, or the AP's beam that lights them, can differ between the instants."""
    if len(channel.obstacles.blockers) + len(channel.outages) > 0 or len(channel.first_fades) > 1:
        return True
    for number in range(len(channel.routes)):
        hop = channel.routes[number].first_hop
        if hop == NONE:
            if number == served:  # the AP's beam then follows the user
                return True
        elif channel.hops[hop].end_step - channel.hops[hop].first_step > 1:
            return True
    for n in range(len(aims)):
        unset = math.isnan(aims[n].ap) and math.isnan(aims[0].ap)
        if aims[n].covers == AP or not (unset or aims[n].ap == aims[0].ap):
            return True
    return False


@step
def _aim_along_strongest(
    ap: Record,
    panel: Record,
    departing: Records,
    arriving: Records,
    leaving: Records,
    targets: Records,
) -> None:
    """Fill `targets` with the beam that follows the strongest ray of each hop, before fading."""
    for n in range(len(targets)):
        row, i, o = min(n, len(arriving) - 1), 0, 0
        for k in range(1, arriving.shape[1]):
            if arriving[row, k].mean_power > arriving[row, i].mean_power:
                i = k
        for k in range(1, leaving.shape[1]):
            if leaving[n, k].mean_power > leaving[n, o].mean_power:
                o = k
        target, one, other = targets[n], arriving[row, i], leaving[n, o]
        target.h = 2 * panel.spacing * (one.along + other.along)
        target.v = 2 * panel.spacing * (one.up + other.up)
        target.ap = 2 * ap.spacing * departing[row, i].along
        target.focus_per_m = other.focus_per_m


@step
def _drop_negligible(
    route: Record, panel: Record, arriving: Records, leaving: Records, amplitudes: Complexes
) -> bool:
    """Silence the route at each instant at which no weights could make it matter.

    Gives whether that is all of them.
    """
    all_dropped = True
    for n in range(len(leaving)):
        most = route.scale * _most(panel, arriving, min(n, len(arriving) - 1))
        if most * _most(panel, leaving, n) <= NEGLIGIBLE * math.sqrt(power(amplitudes[n])):
            for k in range(leaving.shape[1]):
                leaving[n, k].amplitude = 0j
        else:
            all_dropped = False
    return all_dropped


@inlined
def _most(panel: Record, waves: Records, row: int) -> float:
    """All of one instant's waves in phase, each as strong as at the element nearest its source."""
    diagonal = math.sqrt(panel.columns * panel.columns + panel.rows * panel.rows)
    radius_m, total = 0.5 * diagonal * panel.spacing * panel.wavelength_m, 0.0
    for k in range(waves.shape[1]):
        wave = waves[row, k]
        nearest = 1 - radius_m * wave.focus_per_m
        if wave.element_gains != NONE or nearest <= 0:
            return math.inf
        total += math.sqrt(power(wave.amplitude)) / root_power(nearest, 2 * wave.taper)
    return total
