"""The tables of 3GPP's indoor factory, as the kernels read them.

The standard names a hop's ends the base station and the terminal. The terminal is the user, or on
a first hop the surface. Rays *depart* from the one and *arrive* at the other.
"""

from typing import NamedTuple

from irsnet.common.arrays import Floats
from irsnet.radio.kernels.records import Records, record

CLUSTERS, RAYS_PER_CLUSTER = 25, 20
MOST_RAYS = 87  # of a hop: see `factory_rays.ray_count`
IN_SIGHT, OUT_OF_SIGHT = range(2)
RANDOM, ALWAYS, NEVER, BY_GEOMETRY = range(4)  # what decides sight on a hop to a user

# A hop's random fields. The first five are also the spreads: of delays, and of azimuth and zenith
# angles at departure and at arrival.
DS, ASD, ASA, ZSD, ZSA, RICIAN, SHADOWING, EXCESS_DELAY, SIGHT, FIELDS = range(10)
# The columns of a cluster. Those between these two are its angles, in the order of their spreads.
DELAY, POWER, COLUMNS = DS, ZSA + 1, ZSA + 2

HALL = record(
    sight=int,
    clutter_per_m=float,  # the chance of sight falls by e over the inverse of this
    clutter_top_m=float,
    doppler_hz=float,
)

# In sight, or out of it.
STATE = record(
    shadowing_db=float,
    delay_scaling=float,
    cluster_shadowing_db=float,
    departure_zenith=float,  # the spread within a cluster, in turns
)

# One of the rays of a cluster. Its phase moves against the straight ray's.
SUBRAY = record(
    departure_azimuth=float,  # from the cluster's middle, in turns
    arrival_azimuth=float,
    departure_zenith=float,  # in spreads
    arrival_zenith=float,
    delay_s=float,
    turns=float,
    turns_per_m_x=float,
    turns_per_m_y=float,
    turns_per_m_z=float,
    turns_per_doppler=float,
)


class FactoryTables(NamedTuple):
    hall: Records  # one row
    states: Records
    loss_lines: Floats  # (states, lines, 2): the loss at 1 m and over a decade, in dB
    spreads: Floats  # (states, spreads, 2): the mean and the deviation of each one's logarithm
    fields: Floats  # (hops, FIELDS, 3, waves)
    cluster_fields: Floats  # (hops, CLUSTERS, COLUMNS, 3, waves)
    sides: Floats  # (hops, CLUSTERS, COLUMNS): ±1
    subrays: Records  # (hops, CLUSTERS, RAYS_PER_CLUSTER)
    # Each user has its own of these.
    cells: Floats  # (hops, 2): the square of the floor that it was last in
    corners: Floats  # (hops, 4, states, CLUSTERS, COLUMNS): the clusters at that square's corners
    # Room to work in.
    normals: Floats  # (CLUSTERS, COLUMNS)
    clusters: Floats  # (CLUSTERS, COLUMNS)
