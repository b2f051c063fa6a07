"""What one user receives at some instants: the four steps, for each route in turn.

Amplitudes are relative to the noise's, so that |amplitude|² is an SNR.
"""

import math

from irsnet.common.arrays import Floats
from irsnet.radio.kernels.channel_tables import ELSEWHERE, EVERYWHERE, Channel
from irsnet.radio.kernels.closed_form import has_closed_form, sum_in_closed_form
from irsnet.radio.kernels.compiler import inlined, kernel, step
from irsnet.radio.kernels.factory_rays import draw_factory
from irsnet.radio.kernels.fades import fade_rays
from irsnet.radio.kernels.file_rays import replay_file
from irsnet.radio.kernels.geometry_rays import trace_geometry
from irsnet.radio.kernels.idle_routes import drop_faint, drop_negligible
from irsnet.radio.kernels.records import (
    AP,
    DARK,
    FACTORY,
    FILE,
    NONE,
    Fades,
    Record,
    Records,
)
from irsnet.radio.kernels.settings import aim_along_strongest, set_ap, set_panel
from irsnet.radio.kernels.shadows import cast_shadows
from irsnet.radio.kernels.space import position
from irsnet.radio.kernels.sums import sum_over_elements
from irsnet.radio.kernels.totals import (
    add_sums,
    add_to_bands,
    clear_totals,
    form_groups,
    set_powers,
    take_group,
)
from irsnet.radio.kernels.waves import light, power, see_from_ap, see_from_panel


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
    codewords are in `words`. The amplitude is the sum over all routes from that AP, and over its
    neighbours' surfaces. `shown` says which surfaces show something other than what it means.

    With sub-bands, an amplitude has the carrier's phase and the mean power of its `bands`.
    """
    instants, aims, work = channel.instants[first:end], channel.aims[first:end], channel.work
    amplitudes, bands = channel.amplitudes[first:end], channel.bands[first:end]
    ap, feed, count = channel.arrays[channel.routes[served].ap], channel.feed[:1, :1], end - first
    # While nothing changes on the first hops, their first instant stands for all.
    rows = count if count > 1 and _first_hops_change(channel, aims, served) else 1
    ap_ends, ap_settings = work.ap_ends[:rows], work.ap_settings[:rows]
    for n in range(rows):
        ap_ends[n] = instants[n]
        ap_ends[n].x, ap_ends[n].y, ap_ends[n].z = position(ap)
    clear_totals(bands, work.powers, amplitudes)

    for turn in range(len(channel.routes)):
        # The served route comes first. It sets the AP's beam, and what is negligible beside it.
        number, idle = served if turn == 0 else turn - (turn <= served), turn > 0
        route = channel.routes[number]
        if route.cell != channel.routes[served].cell:
            continue
        panel, direct = channel.arrays[route.panel], route.first_hop == NONE
        panel_aims, panel_words, dark = aims, words, idle and not direct
        if not direct and (shown == EVERYWHERE or (shown == ELSEWHERE and idle)):
            panel_aims = channel.shown_aims[route.owner : route.owner + 1]
            panel_words = channel.shown_words
            dark = panel_aims[0].covers == DARK
        if dark and idle:
            continue

        # Steps 1 and 2: the rays of each hop, as the arrays see them.
        arriving = departing = feed
        detailed = direct or not idle  # an idle surface adds too little to need detail
        if not direct:
            hop = channel.hops[route.first_hop]
            rays = _find_rays(channel, hop, panel, ap_ends, blockage, detailed, work.rays)
            arriving = work.arriving[:rows, : rays.shape[1]]
            departing = work.departing[:rows, : rays.shape[1]]
            fade_rays(hop, ap_ends, channel.first_fades, rays)
            see_from_ap(ap, rays, departing)
            see_from_panel(hop, panel, rays, arriving)
        hop = channel.hops[route.user_hop]
        rays = _find_rays(channel, hop, panel, instants, blockage, detailed, work.rays)
        leaving = work.leaving[:count, : rays.shape[1]]
        fade_rays(hop, instants, user_fades, rays)
        see_from_panel(hop, panel, rays, leaving)
        fading = instants, channel.first_fades, user_fades
        if channel.listener != NONE:
            _listen(channel, rays, leaving, fading)

        # Step 3: what each array is asked for.
        targets = channel.targets[number, first:end]
        settings = ap_settings if direct else work.settings[:count]
        aim_along_strongest(ap, panel, departing, arriving, leaving, route.owner != number, targets)
        if not (idle or direct):
            set_ap(route, ap, aims, targets[:rows], ap_settings)
        if dark or (idle and drop_negligible(route, panel, arriving, leaving, amplitudes)):
            continue
        if not (idle and direct):
            set_panel(route, panel, panel_aims, targets, settings)

        # Step 4: the AP lights each ray of the first hop, and the panel sends them on.
        if not direct:
            _sum(channel, ap, True, ap_settings, words, feed, departing, fading)
            light(work.sums, arriving)
            if idle and hop.source == FACTORY and drop_faint(route, arriving, leaving, amplitudes):
                continue
        apart = channel.adds_powers or bands.shape[1] > 0  # or else only the waves' sum matters
        for leader in range(form_groups(arriving, not idle) if apart else 1):
            group = take_group(arriving, leader, work.group) if apart else arriving
            if len(group):
                _sum(
                    channel, panel, route.closed_form, settings, panel_words, group, leaving, fading
                )
                add_sums(
                    route.scale, leaving, work.sums, channel.adds_powers, work.powers, amplitudes
                )
                add_to_bands(route.scale, group, leader, leaving, work.sums, channel.band_hz, bands)

    if channel.adds_powers or bands.shape[1] > 0:
        set_powers(bands, work.powers, amplitudes)
    return power(amplitudes[0])


@kernel
def list_rays(channel: Channel, hop: int, panel: int, ends: Records, rays: Records) -> None:
    """Fill `rays` (ends, rays) with those of one hop, before fading."""
    _find_rays(channel, channel.hops[hop], channel.arrays[panel], ends, True, True, rays)


@step
def _find_rays(
    channel: Channel,
    hop: Record,
    panel: Record,
    ends: Records,
    blockage: bool,
    detailed: bool,
    room: Records,
) -> Records:
    """The hop's shadowed rays (instants, rays), in that room. A new source gets a branch here."""
    rays, obstacles = room[: len(ends), : hop.rays], channel.obstacles
    if hop.source == FILE:
        replay_file(hop, panel, ends, channel.file, blockage, rays)
    elif hop.source == FACTORY:
        count = draw_factory(hop, panel, ends, channel.factory, obstacles, blockage, detailed, rays)
        rays = rays[:, :count]
    else:
        trace_geometry(hop, panel, ends, channel.ways, obstacles.walls, rays)
    if blockage and (hop.shadowed or len(channel.outages)):
        cast_shadows(hop, panel, ends, obstacles, channel.outages, rays)
    return rays


@step
def _listen(
    channel: Channel, rays: Records, leaving: Records, fading: tuple[Records, Fades, Fades]
) -> None:
    """Scale `leaving` by what the beam of the AP that listens gives each ray, as if it sent."""
    ap, heard = channel.arrays[channel.listener], channel.work.heard[: len(rays), : rays.shape[1]]
    settings, words = channel.listener_settings[:1], channel.listener_words
    see_from_ap(ap, rays, heard)
    _sum(channel, ap, True, settings, words, channel.feed[:1, :1], heard, fading)
    light(channel.work.sums, leaving)


@inlined
def _sum(
    channel: Channel,
    array: Record,
    ideal: bool,
    settings: Records,
    words: Floats,
    arriving: Records,
    leaving: Records,
    fading: tuple[Records, Fades, Fades],
) -> None:
    """Fill the channel's `sums`. The waves are plane and the elements perfect if it is `ideal`."""
    elements, sums = channel.elements, channel.work.sums
    if ideal and has_closed_form(settings):
        sum_in_closed_form(array, settings, words, arriving, leaving, sums)
    else:
        sum_over_elements(array, settings, words, arriving, leaving, fading, elements, sums)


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
        if aims[n].covers == AP or aims[n].ap_offset > 0 or not (unset or aims[n].ap == aims[0].ap):
            return True
    return False
