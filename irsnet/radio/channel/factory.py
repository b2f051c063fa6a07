"""The indoor factory of 3GPP TR 38.901: its figures, and what one replication draws of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.common.streams import Streams
from irsnet.radio.kernels import factory_tables as layout
from irsnet.radio.kernels.factory_tables import CLUSTERS, COLUMNS, RAYS_PER_CLUSTER, FactoryTables
from irsnet.radio.kernels.records import Records, table

# Sparse or dense clutter, with the base station low in it or high above it; or both ends high.
Kind = Literal["inf_sl", "inf_dl", "inf_sh", "inf_dh", "inf_hh"]
Sight = Literal["random", "always", "never", "geometry"]


@dataclass(frozen=True)
class Clutter:
    density: float  # the share of the floor that it covers
    size_m: float
    height_m: float


_SMALL_M, _LARGE_M = (120.0, 60.0, 10.0), (300.0, 150.0, 10.0)
_SPARSE, _DENSE = Clutter(0.2, 10.0, 2.0), Clutter(0.6, 2.0, 6.0)
# The halls of the calibration (table 7.8-7). That has none with both ends high.
CALIBRATION: dict[Kind, tuple[Point, Clutter]] = {
    "inf_sl": (_SMALL_M, _SPARSE),
    "inf_dl": (_LARGE_M, _DENSE),
    "inf_sh": (_LARGE_M, _SPARSE),
    "inf_dh": (_SMALL_M, _DENSE),
    "inf_hh": (_LARGE_M, Clutter(0.0, 1.0, 0.0)),
}

# Table 7.4.1-1: A + B·log10(metres) + C·log10(GHz) as (A, B, C), and the shadowing in dB.
# A loss is the highest of its lines.
_SEEN, _SPARSE_LOW = (31.84, 21.5, 19.0), (33.0, 25.5, 20.0)
_IN_SIGHT = (_SEEN, _SEEN, _SEEN), 4.3
_OUT_OF_SIGHT = {
    "inf_sl": ((_SEEN, _SEEN, _SPARSE_LOW), 5.7),
    "inf_dl": ((_SEEN, _SPARSE_LOW, (18.6, 35.7, 20.0)), 7.2),
    "inf_sh": ((_SEEN, _SEEN, (32.4, 23.0, 20.0)), 5.9),
    "inf_dh": ((_SEEN, _SEEN, (33.63, 21.9, 20.0)), 4.0),
    "inf_hh": ((_SEEN, _SEEN, (32.4, 23.0, 20.0)), 5.9),  # only walls hide it; as for inf_sh
}
_SIGHT: dict[Sight, int] = {
    "random": layout.RANDOM,
    "always": layout.ALWAYS,
    "never": layout.NEVER,
    "geometry": layout.BY_GEOMETRY,
}

_CORRELATION_M = 10.0  # of all but sight and the excess delay
# Table 7.5-3: where a cluster's rays lie, to either side, in its spreads.
_OFFSETS = 0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551
# Table 7.5-5: half of a cluster's rays are on time, three in ten 5 ns late, and the rest 10 ns.
_RAY_DELAYS_S = 1.28 * 3.91e-9 * np.tile([0, 1, 0, 2, 1, 0, 0, 1, 0, 2], 2)
_DEPARTURE_AZIMUTH_DEG, _ARRIVAL_AZIMUTH_DEG, _ARRIVAL_ZENITH_DEG = 5, 8, 9  # within a cluster
_TYPICAL_AZIMUTH_DEG, _TYPICAL_ZENITH_DEG = 45, 17  # spreads among the clusters, at arrival


@dataclass(frozen=True)
class Factory:
    kind: Kind
    carrier_ghz: float
    hall_m: Point  # its length, width and height, which set the delay spread
    clutter: Clutter
    sight: Sight
    shadowing: bool

    def spreads(self) -> Floats:
        """Table 7.5-6: (in and out of sight, spreads, the mean and deviation of its log10)."""
        length_m, width_m, height_m = self.hall_m
        area_m2 = 2 * (length_m * width_m + (length_m + width_m) * height_m)
        size_m, f = length_m * width_m * height_m / area_m2, math.log10(1 + self.carrier_ghz)
        in_sight = [
            (math.log10(26 * size_m + 14) - 9.35, 0.15),
            (1.56, 0.25),
            (1.78 - 0.18 * f, 0.2 + 0.12 * f),
            (1.35, 0.35),
            (1.5 - 0.2 * f, 0.35),
        ]
        out_of_sight = [
            (math.log10(30 * size_m + 32) - 9.44, 0.19),
            (1.57, 0.2),
            (1.72, 0.3),
            (1.2, 0.55),
            (1.45 - 0.13 * f, 0.45),
        ]
        return np.array([in_sight, out_of_sight])

    def tables(
        self,
        hops: Sequence[tuple[str, ...]],
        streams: Streams,
        wavelength_m: float,
        doppler_hz: float,
    ) -> FactoryTables:
        """For hops of those names, each of which draws on a stream of its own."""
        laws = _IN_SIGHT, _OUT_OF_SIGHT[self.kind]
        lines, shadowings_db = [line for line, _ in laws], [spread_db for _, spread_db in laws]
        intercepts, slopes, by_carrier = np.moveaxis(np.array(lines), 2, 0)
        at_1m_db, spreads = intercepts + by_carrier * math.log10(self.carrier_ghz), self.spreads()
        states = np.zeros(2, layout.STATE)
        states["shadowing_db"] = np.multiply(shadowings_db, self.shadowing)
        states["delay_scaling"], states["cluster_shadowing_db"] = (2.7, 3), (4, 3)
        states["departure_zenith"] = 3 / 8 * 10 ** spreads[:, layout.ZSD, 0] / 360

        rngs = [streams.generator("factory", *name) for name in hops]
        distances_m = np.full(layout.FIELDS, _CORRELATION_M)
        distances_m[layout.SIGHT] = self.clutter.size_m / 2
        distances_m[layout.EXCESS_DELAY] = 6 if self.kind in ("inf_sl", "inf_dl") else 11
        each_cluster_m = np.full((CLUSTERS, COLUMNS), _CORRELATION_M)
        return FactoryTables(
            hall=self._hall(doppler_hz),
            states=states,
            loss_lines=np.stack([at_1m_db, slopes], axis=2),
            spreads=spreads,
            fields=np.array([random_fields(rng, distances_m, 64) for rng in rngs]),
            cluster_fields=np.array([random_fields(rng, each_cluster_m, 16) for rng in rngs]),
            sides=np.array([rng.choice([-1.0, 1.0], (CLUSTERS, COLUMNS)) for rng in rngs]),
            subrays=np.array([_subrays(rng, wavelength_m) for rng in rngs], layout.SUBRAY),
            cells=np.full((len(hops), 2), np.nan),
            corners=np.zeros((len(hops), 4, 2, CLUSTERS, COLUMNS)),
            normals=np.zeros((CLUSTERS, COLUMNS)),
            clusters=np.zeros((CLUSTERS, COLUMNS)),
        )

    def _hall(self, doppler_hz: float) -> Records:
        """Table 7.4.2-1. Where the base station is low, heights play no part."""
        clutter, low = self.clutter, self.kind in ("inf_sl", "inf_dl")
        per_m = 0.0 if self.kind == "inf_hh" else -math.log1p(-clutter.density) / clutter.size_m
        row = {"clutter_per_m": per_m, "clutter_top_m": math.inf if low else clutter.height_m}
        return table(layout.HALL, row | {"sight": _SIGHT[self.sight], "doppler_hz": doppler_hz})


def for_one_user(tables: FactoryTables) -> FactoryTables:
    """The same factory, with room to keep the clusters round one more user."""
    return tables._replace(cells=np.full_like(tables.cells, np.nan), corners=tables.corners.copy())


def random_fields(rng: np.random.Generator, distances_m: Floats, waves: int) -> Floats:
    """For each distance D, the waves (3, waves) of a field with the correlation exp(-d / D).

    Such a field has the share 1 / √(1 + (k·D)²) of its power above the wave number k. Each wave
    stands for an equal share. The shortest are held to k·D = 20, which keeps the field smooth.
    """
    shape = *distances_m.shape, waves
    above = (np.arange(waves) + 1 - rng.random(shape)) / waves
    per_m = np.minimum(np.sqrt(1 / above**2 - 1), 20) / distances_m[..., None] / (2 * np.pi)
    # Steps of the golden angle spread the waves of any length evenly over all directions.
    headings_rad = 2 * np.pi * rng.random((*distances_m.shape, 1)) + 2.399963 * np.arange(waves)
    parts = per_m * np.cos(headings_rad), per_m * np.sin(headings_rad), rng.random(shape)
    return np.stack(parts, axis=-2)


def _subrays(rng: np.random.Generator, wavelength_m: float) -> Records:
    """(CLUSTERS, RAYS_PER_CLUSTER). Each cluster's first ray lies at its middle."""
    shape = CLUSTERS, RAYS_PER_CLUSTER
    offsets = np.tile(np.outer(_OFFSETS, [1, -1]).ravel(), (4, CLUSTERS, 1))
    offsets[..., 1:] = rng.permuted(offsets[..., 1:], axis=2)
    rays = np.zeros(shape, layout.SUBRAY)
    rays["departure_azimuth"] = offsets[0] * _DEPARTURE_AZIMUTH_DEG / 360
    rays["arrival_azimuth"] = offsets[1] * _ARRIVAL_AZIMUTH_DEG / 360
    rays["departure_zenith"] = offsets[2]
    rays["arrival_zenith"] = offsets[3] * _ARRIVAL_ZENITH_DEG / 360
    rays["delay_s"], rays["turns"] = _RAY_DELAYS_S, rng.random(shape)
    rays["turns_per_doppler"] = np.cos(2 * np.pi * rng.random(shape))

    # A ray's phase must be a function of the place, which it cannot be if it follows an angle that
    # drifts. So it follows a fixed one, as far from the straight ray's as is typical.
    middles = rng.standard_normal((2, CLUSTERS, 1)) * (np.arange(CLUSTERS) > 0)[:, None] / 360
    azimuths_rad = 2 * np.pi * (_TYPICAL_AZIMUTH_DEG * middles[0] + rays["arrival_azimuth"])
    elevations_rad = 2 * np.pi * (_TYPICAL_ZENITH_DEG * middles[1] + rays["arrival_zenith"])
    on_floor = np.cos(elevations_rad) * np.exp(1j * azimuths_rad) - 1
    per_m = on_floor * np.exp(2j * np.pi * rng.random()) / wavelength_m
    rays["turns_per_m_x"], rays["turns_per_m_y"] = per_m.real, per_m.imag
    rays["turns_per_m_z"] = np.sin(elevations_rad) / wavelength_m
    return rays
