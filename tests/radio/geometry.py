"""A slow, obvious channel: place every element in the room and add up the paths.

It reads only the scenario's keys, and shares no code with irsnet.radio. Nothing blocks.
"""

import numpy as np
from scipy.spatial.transform import Rotation

UP = np.array([0.0, 0.0, 1.0])


def point(position_m):
    return np.array([*position_m, 0.0][:3], dtype=float)


def unit(vector):
    return vector / np.linalg.norm(vector)


def u(direction, elements):
    return np.exp(-1j * np.pi * direction * np.arange(elements))


class Array:
    def __init__(self, centre_m, facing_deg, columns, rows, step_m, tilt_deg=0, isotropic=False):
        turn = Rotation.from_euler("ZY", [facing_deg, tilt_deg], degrees=True)
        self.normal, self.along, self.up = turn.apply([[1, 0, 0], [0, -1, 0], [0, 0, 1]])
        self.centre_m, self.isotropic = centre_m, isotropic
        self.shape = rows, columns
        self.across_m = (np.arange(columns) - (columns - 1) / 2)[:, None] * step_m * self.along
        self.up_m = (np.arange(rows) - (rows - 1) / 2)[:, None, None] * step_m * self.up
        self.offsets_m = self.across_m + self.up_m  # (rows, columns, 3)

    def hears(self, point_m):
        return self.isotropic or (point_m - self.centre_m) @ self.normal >= -1e-12


def image(wall, near_m, far_m):
    """The far end's mirror image, and where the ray meets the wall; None if it does not."""
    p, q = point(wall.from_m), point(wall.to_m)
    normal = unit(np.cross(q - p, UP))
    near, far = (near_m - p) @ normal, (far_m - p) @ normal
    if near * far <= 1e-12:
        return None
    image_m = far_m - 2 * far * normal
    via_m = near_m + near / (near + far) * (image_m - near_m)
    on_wall = 0 <= (via_m - p) @ (q - p) <= (q - p) @ (q - p)
    return (image_m, via_m) if on_wall and via_m[2] <= (wall.height_m or np.inf) else None


class Room:
    """One route: the surface of that name, or "direct". By default, the first."""

    def __init__(self, scenario, name=None):
        self.scenario, ap, channel = scenario, scenario.ap, scenario.channel
        surfaces = scenario.surfaces or {"irs": scenario.irs}
        self.name = name or next((n for n, irs in surfaces.items() if irs.enabled), "direct")
        self.irs = irs = surfaces.get(self.name)
        self.wavelength_m = 299_792_458 / scenario.radio.carrier_ghz / 1e9
        self.physical, self.spherical = channel.budget == "physical", channel.wavefront != "planar"
        ap_m, facing_deg = point(ap.position_m), ap.facing_deg
        if facing_deg is None:
            first_m = point(next(iter(surfaces.values())).position_m)
            facing_deg = np.degrees(np.arctan2(*(first_m - ap_m)[1::-1]))
        line = ap.antennas, 1, self.wavelength_m / 2
        self.panel = self.ap = Array(ap_m, facing_deg, *line, isotropic=ap.isotropic)
        self.errors, self.stuck = 1, 0  # a test sets these to the flaws that were drawn
        self.reach, self.to_ap, self.pattern = 1.0, np.zeros(3), 0
        self.hop_gain = 10 ** (channel.reference_gain_db / 10)
        if self.physical:
            self.hop_gain = (self.wavelength_m / (4 * np.pi)) ** 2
        if irs:
            step_m = irs.spacing_wavelengths * self.wavelength_m
            shape = irs.columns, irs.rows, step_m
            self.panel = Array(point(irs.position_m), irs.facing_deg, *shape, irs.tilt_deg)
            self.reach, self.to_ap = 2 * irs.spacing_wavelengths, unit(ap_m - self.panel.centre_m)
            self.pattern = self.physical if irs.pattern_exponent is None else irs.pattern_exponent
            self.hop_gain = step_m**2 / (4 * np.pi) if self.physical else self.hop_gain
        self.trained = scenario.training.axes if irs else ["horizontal"]

    def wave(self, length_m):
        return np.exp(-2j * np.pi * length_m / self.wavelength_m)

    def rays(self, far_m, first_hop=False):
        """By name: where a ray seems to come from, its last turn, its length and its factor."""
        centre_m, found = self.panel.centre_m, {}
        found[()] = far_m, centre_m, np.linalg.norm(far_m - centre_m), 1
        for name, scatterer in {} if first_hop else self.scenario.scatterers.items():
            via_m = point(scatterer.position_m)
            length_m = np.linalg.norm(via_m - centre_m) + np.linalg.norm(far_m - via_m)
            factor = self.panel.hears(far_m) * 10 ** (-scatterer.loss_db / 20)
            found["scatterer", name] = via_m, via_m, length_m, factor
        for name, wall in self.scenario.walls.items():
            if wall.reflection_loss_db is not None and (met := image(wall, centre_m, far_m)):
                length_m = np.linalg.norm(met[0] - centre_m)
                found["wall", name] = *met, length_m, -(10 ** (-wall.reflection_loss_db / 20))
        return found

    def field(self, ray, first_hop=False, offsets_m=None):
        """A ray's amplitude at each element."""
        (seen_m, via_m, length_m, factor), channel = ray, self.scenario.channel
        offsets_m = self.panel.offsets_m if offsets_m is None else offsets_m
        ray_m = seen_m - self.panel.centre_m
        range_m, front_m = np.linalg.norm(ray_m), ray_m @ self.panel.normal
        if not self.panel.hears(seen_m) or (first_hop and not self.ap.hears(via_m)):
            factor = 0
        extra_m, ratio = -offsets_m @ unit(ray_m), 1
        if self.spherical and (self.physical or not first_hop):
            extra_m = np.linalg.norm(ray_m - offsets_m, axis=-1) - range_m
            ratio = 1 + self.physical * extra_m / range_m
        exponent = channel.exponent_ap_irs if first_hop else channel.exponent_irs_user
        if not self.irs and channel.exponent_ap_user:
            exponent = channel.exponent_ap_user
        gain = (length_m * ratio) ** -exponent * (abs(front_m) / (range_m * ratio)) ** self.pattern
        return factor * np.sqrt(self.hop_gain * gain) * self.wave(length_m + extra_m)

    def strongest_ray(self, far_m, first_hop=False):
        rays = self.rays(far_m, first_hop).values()
        return max(rays, key=lambda ray: abs(self.field(ray, first_hop, np.zeros(3))))

    def strongest(self, user_m):
        return self.strongest_ray(user_m)[0]

    def direction(self, name, target_m):
        seen_m, via_m, _, _ = self.strongest_ray(self.ap.centre_m, True) if self.irs else [None] * 4
        if name == "ap":
            return float(unit(via_m - self.ap.centre_m) @ self.ap.along)
        arriving = unit(seen_m - self.panel.centre_m) if self.irs else 0
        line = self.panel.up if name == "vertical" else self.panel.along
        return self.reach * float((unit(target_m - self.panel.centre_m) + arriving) @ line)

    def steered(self, directions, range_m=None):
        """u(φ) on the named axes, and with a range the weights that focus them on one point."""
        panel, weights, toward, offsets_m = self.panel, np.ones(self.panel.shape), 0, np.zeros(3)
        for name, direction in directions.items():
            if name == "horizontal":
                line, own_m, codeword = panel.along, panel.across_m, u(direction, panel.shape[1])
            else:
                line, own_m, codeword = panel.up, panel.up_m, u(direction, panel.shape[0])[:, None]
            toward = toward + (direction / self.reach - self.to_ap @ line) * line
            weights, offsets_m = weights * codeword, offsets_m + own_m
        if range_m is None or not directions:
            return weights
        toward = toward + np.sqrt(1 - toward @ toward) * panel.normal
        each_m = np.linalg.norm(range_m * toward - offsets_m, axis=-1)
        return weights / self.wave(each_m - range_m + offsets_m @ toward)

    def asked(self, user_m, weights, range_m=None):
        """`weights` has a direction or a codeword for each trained axis, or one for "panel"."""
        if "panel" in weights:
            return weights["panel"].reshape(self.panel.shape)
        names = "horizontal", "vertical"
        aims = {n: weights[n] for n in names if n in weights and np.isscalar(weights[n])}
        asked = self.steered(aims, range_m)
        for name in weights.keys() & {*names} - aims.keys():
            asked = asked * (weights[name] if name == "horizontal" else weights[name][:, None])
        # An aligned axis cancels the phase that each element has over the trained line through it.
        target_m = self.strongest(user_m)
        true = {name: self.direction(name, target_m) for name in names}
        true_m = np.linalg.norm(target_m - self.panel.centre_m) if self.spherical else None
        held = {name: true[name] for name in names if name in weights}
        asked = asked * self.steered(true, true_m) / self.steered(held, true_m)
        if self.irs and self.spherical and self.physical:
            ray_m, offsets_m = self.ap.centre_m - self.panel.centre_m, self.panel.offsets_m
            each_m = np.linalg.norm(ray_m - offsets_m, axis=-1)
            asked = asked / self.wave(each_m - np.linalg.norm(ray_m) + offsets_m @ self.to_ap)
        return asked

    def ap_weights(self, user_m, weights, range_m=None):
        if not self.irs:
            return self.asked(user_m, weights, range_m)[0]
        asked = weights.get("ap", self.direction("ap", None))
        return u(asked, self.ap.shape[1]) if np.isscalar(asked) else asked

    def reflect(self, weights):
        irs, phases_rad = self.irs, np.angle(weights)
        if irs.phase_bits:
            states = 2 * np.pi * np.arange(2**irs.phase_bits) / 2**irs.phase_bits
            phases_rad = states[np.cos(phases_rad[..., None] - states).argmax(axis=-1)]
        swing = (np.sin(phases_rad - np.radians(irs.amplitude_offset_deg)) + 1) / 2
        amplitude = (1 - irs.amplitude_min) * swing**irs.amplitude_exponent + irs.amplitude_min
        designed = np.abs(weights) * amplitude * np.exp(1j * phases_rad)
        return (self.errors * designed + self.stuck) * 10 ** (-irs.loss_db / 20)

    def amplitude(self, user_m, asked, ap_weights, fading=lambda first_hop, ray: 1, group="u"):
        """In units of the noise's. `fading` gives a named ray's gain, or each element's."""
        scenario, lit = self.scenario, ap_weights
        if self.irs:
            lit = 0
            for name, ray in self.rays(self.ap.centre_m, True).items():
                leaving = self.wave(-self.ap.offsets_m[0] @ unit(ray[1] - self.ap.centre_m))
                lit = lit + self.field(ray, True) * fading(True, name) * (leaving @ ap_weights)
            lit = lit * self.reflect(asked)
        heard = sum(
            self.field(ray) * fading(False, name) for name, ray in self.rays(user_m).items()
        )
        # The antennas share the power.
        snr = 10 ** ((scenario.ap.power_dbm - scenario.radio.noise_dbm) / 10) / scenario.ap.antennas
        snr *= 10 ** ((scenario.ap.gain_db + scenario.users[group].gain_db) / 10)
        return np.sqrt(snr) * (lit * heard).sum()

    def snr(self, user_m, weights):
        aimed = self.asked(user_m, weights), self.ap_weights(user_m, weights)
        return abs(self.amplitude(user_m, *aimed)) ** 2
