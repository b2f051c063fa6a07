"""Holding what was read against what people and vehicles do, to catch a wrong guess.

A file may be right and still fail a check, so each one warns, and is silent once a key settles it.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.mobility.files.recording import ReadOptions, Recording, Samples
from irsnet.reading.text import Remark

_FASTEST_MPS = 150.0  # past any train
_DEGREE_M = 111e3
_DISAGREEMENT = 5.0  # a speed in km/h that does not say so is off by 3.6, and is no fault
_HEAD_HEIGHTS_M = 0.8, 2.2

UP_ADVICE = (
    'Set up = "y" for left-handed axes (Unity), "y_right_handed" (Motive, OpenXR), "-y" if y '
    'points down (cameras, KITTI), or "z" if z is the height.'
)


def check_scale(path: str, recording: Recording, options: ReadOptions, remark: Remark) -> None:
    """Point out lengths that look like degrees, and speeds that look like another unit's."""
    users = list(recording.users.values())
    if not users or options.length_unit_m is not None:
        return
    steps_m, steps_s = _steps(users)
    moving = (steps_m > 0) & (steps_s > 0)
    speeds_mps = np.sort(steps_m[moving] / steps_s[moving].clip(1e-15))
    usual_mps = speeds_mps[(len(speeds_mps) - 1) // 2] if moving.any() else 0.0
    if options.geographic is None and not recording.geographic and like_degrees(users):
        remark(
            f"{path}: x and y are read as metres, but change as little as degrees would. Set "
            "geographic = true if x is the longitude and y the latitude, or false for metres."
        )
    elif usual_mps > _FASTEST_MPS and moving.sum() > 1:
        other = "or" if options.sheet.time_unit_s is None else "and check"
        remark(
            f"{path}: users typically move at {usual_mps:,.0f} m/s. Set length_unit_m (0.001 for "
            f"millimetres, 1 for metres) {other} time_unit_s."
        )
    elif options.sheet.time_unit_s is None and recording.epoch is None and moving.sum() >= 10:
        step_s = np.median(steps_s[moving])
        if step_s >= 4 and usual_mps < 0.01:
            remark(
                f"{path}: samples are {step_s:g} s apart, and users barely move. Set time_unit_s "
                "(0.001 for milliseconds, 1 for seconds)."
            )


def like_degrees(users: list[Samples]) -> bool:
    """Whether x and y stay within a speck, well off the origin, and creep about in it."""
    flat = np.concatenate([samples.positions_m[:, :2] for samples in users])
    reach, extent = np.sort(np.abs(flat).max(axis=0)), np.ptp(flat, axis=0).max()
    if (reach > (90, 360)).any() or not 0 < extent < min(5, reach[1] / 10):
        return False
    steps, steps_s = _steps(users)
    if not steps.any():
        return bool(extent < 0.05)
    slow = steps.sum() < 2 * _FASTEST_MPS / _DEGREE_M * steps_s.sum()
    return bool(slow and np.median(steps[steps > 0]) < 0.05)


def speed_ratio(users: Mapping[str, Samples], speeds_mps: Mapping[str, Floats]) -> float | None:
    """How far users went, over how far their stated speeds would take them, if far from 1."""
    stated_m = path_m = extent_m = 0.0
    for name, samples in users.items():
        steps_m, steps_s = _steps([samples])
        stated = np.abs(speeds_mps[name])
        stated_m += float((stated[1:] + stated[:-1]) @ steps_s) / 2
        path_m += steps_m.sum()
        extent_m += np.ptp(samples.positions_m[:, :2], axis=0).max()
    if stated_m < 1 or not path_m:
        return None
    # Noise lengthens a path and bends shrink its extent, so each is trusted in one direction.
    if path_m * _DISAGREEMENT < stated_m:
        return path_m / stated_m
    return extent_m / stated_m if extent_m > _DISAGREEMENT * stated_m else None


def check_speeds(
    path: str,
    users: Mapping[str, Samples],
    speeds_mps: Mapping[str, Floats],
    source: str,
    options: ReadOptions,
    remark: Remark,
) -> None:
    """Point out stated speeds that the positions contradict."""
    unit_s, unit_m = options.scale
    if options.sheet.time_unit_s and options.length_unit_m:
        return
    # The speeds may be in the file's own units.
    ratios = [
        speed_ratio(users, {name: speeds * scale for name, speeds in speeds_mps.items()})
        for scale in {1.0, unit_m, unit_m / unit_s}
    ]
    if all(ratios):
        remark(
            f"{path}: users move {speed_ratio(users, speeds_mps):.3g} times as fast as {source} "
            "would have it. Set both time_unit_s and length_unit_m, and check `geographic`."
        )


def like_y_up(positions_m: Floats) -> bool:
    """Whether y behaves more like a height than z does."""
    low, high = np.percentile(positions_m[:, 1:], [2, 98], axis=0)
    y_m, z_m = high - low
    head = _HEAD_HEIGHTS_M[0] < low[0] and high[0] < _HEAD_HEIGHTS_M[1]
    # Less motion will do where y stays at a head's height, or on the ground.
    least_m = 0.1 if head or not positions_m[:, 1].any() else 0.5
    return bool((z_m > least_m and y_m < z_m / 3) or (head and low[1] < 0 and y_m < z_m))


def _steps(users: Iterable[Samples]) -> tuple[Floats, Floats]:
    """The length over the floor and the duration of every step."""
    moves = np.concatenate(
        [np.diff(np.column_stack([s.positions_m[:, :2], s.times_s]), axis=0) for s in users]
    )
    return np.hypot(moves[:, 0], moves[:, 1]), moves[:, 2]
