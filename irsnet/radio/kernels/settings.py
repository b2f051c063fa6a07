"""Step 3, first half: what a beam asks of each array, once the rays are known.

An axis is *given* its weights by a codeword, or *steered* to a direction. With neither, it is
*wide* if it is trained, and otherwise *aligned* with the strongest ray for free.
"""

import math

from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.records import (
    ALIGNED,
    AP,
    BEST,
    GIVEN,
    HORIZONTAL,
    PANEL,
    STEERED,
    VERTICAL,
    WIDE,
    Record,
    Records,
)


@step
def aim_along_strongest(
    ap: Record,
    panel: Record,
    departing: Records,
    arriving: Records,
    leaving: Records,
    lit_by_neighbour: bool,
    targets: Records,
) -> None:
    """Fill `targets` with the beam that follows the strongest ray of each hop, before fading.

    A surface is aimed for its own AP, even while it is `lit_by_neighbour`.
    """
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
        if lit_by_neighbour:
            target.h = panel.broadside_h + 2 * panel.spacing * other.along
            target.v = panel.broadside_v + 2 * panel.spacing * other.up
        target.ap = 2 * ap.spacing * departing[row, i].along
        target.focus_per_m = other.focus_per_m


@step
def set_panel(
    route: Record, panel: Record, aims: Records, targets: Records, settings: Records
) -> None:
    """Fill a setting for each target, of the array that faces the users. One aim may serve all."""
    for n in range(len(targets)):
        aim, target, setting = aims[min(n, len(aims) - 1)], targets[n], settings[n]
        given_h = aim.covers in (HORIZONTAL, PANEL)
        given_v = aim.covers in (VERTICAL, PANEL)
        setting.mode_h, setting.h = _axis(
            panel.columns, given_h, route.trained_h, aim.h, target.h, panel.broadside_h
        )
        setting.mode_v, setting.v = _axis(
            panel.rows, given_v, route.trained_v, aim.v, target.v, panel.broadside_v
        )
        setting.focus_per_m = target.focus_per_m if aim.focus_per_m == BEST else aim.focus_per_m
        follows = setting.mode_h == ALIGNED or setting.mode_v == ALIGNED
        setting.target_h = target.h if follows else 0.0
        setting.target_v = target.v if follows else 0.0
        setting.target_focus_per_m = target.focus_per_m if follows else 0.0
        _set_codeword(setting, aim, given_h or given_v)


@step
def set_ap(route: Record, ap: Record, aims: Records, targets: Records, settings: Records) -> None:
    """The same for the AP's antennas, while they serve a surface."""
    for n in range(len(targets)):
        aim, setting = aims[n], settings[n]
        given = aim.covers == AP or aim.ap_offset > 0
        mode, setting.h = _axis(ap.columns, given, route.trained_ap, aim.ap, targets[n].ap, 0.0)
        setting.mode_h, setting.mode_v = STEERED if mode == ALIGNED else mode, STEERED
        setting.v = setting.focus_per_m = 0.0
        setting.target_h = setting.target_v = setting.target_focus_per_m = 0.0
        _set_codeword(setting, aim, given)
        setting.first_word += aim.ap_offset


@inlined
def _axis(
    elements: int, given: bool, trained: bool, asked: float, best: float, broadside: float
) -> tuple[int, float]:
    """An axis's mode and direction."""
    if given:
        return GIVEN, 0.0
    if elements == 1:  # it has no direction
        return STEERED, 0.0
    if asked == BEST:
        return STEERED if trained else ALIGNED, best
    if math.isnan(asked):
        return (WIDE, broadside) if trained else (ALIGNED, best)
    return STEERED, asked


@inlined
def _set_codeword(setting: Record, aim: Record, given: bool) -> None:
    setting.first_word, setting.subarrays = aim.first_word, aim.subarrays
    setting.codeword = aim.codeword if given else 0


@inlined
def same_weights(a: Record, b: Record) -> bool:
    return bool(
        a.h == b.h
        and a.codeword == b.codeword
        and a.v == b.v
        and a.focus_per_m == b.focus_per_m
        and a.mode_h == b.mode_h
        and a.mode_v == b.mode_v
        and a.target_h == b.target_h
        and a.target_v == b.target_v
        and a.target_focus_per_m == b.target_focus_per_m
    )
