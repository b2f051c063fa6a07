"""The tables that describe the radio: `[radio]`, the APs, the surfaces and `[channel]`."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from irsnet.common import limits
from irsnet.scenario.schema.table import OFF_WORDS, Decibels, Loss, Micros, Position, Table

_THERMAL_NOISE_DBM_PER_HZ = -174
_PAPER_NOISE_DBM = -109.0
_PAPER_GAIN_DB, _PAPER_CARRIER_GHZ, _PAPER_EXPONENT_AP_IRS = -62.0, 30.0, 2.3

Elements = Annotated[int, Field(ge=1, le=limits.AXIS_ELEMENTS)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
Exponent = Annotated[float, Field(ge=1, le=8)]


def _finite_or_inf(k_db: float) -> float:
    if not (abs(k_db) <= 200 or math.isinf(k_db)):
        raise ValueError(
            f"{k_db} is not a Rician factor. Give -200 to 200 dB, inf for no fading, or -inf for "
            "Rayleigh fading"
        )
    return k_db


Rician = Annotated[float, Field(allow_inf_nan=True), AfterValidator(_finite_or_inf)]


def one_of(data: Any, usual: str, default: Any, other: str) -> Any:
    """Of two keys that exclude each other, fill in the usual one if neither is given."""
    if not isinstance(data, dict):
        return data
    given = [key for key in (usual, other) if data.get(key) not in (None, *OFF_WORDS)]
    if len(given) == 2:
        raise ValueError(f"{usual} and {other} exclude each other. Remove one")
    return data if given else {**data, usual: default}


class Following(Table):
    """A table with keys whose defaults follow other keys.

    They read as the value in force. They are saved only if they were given, so that they go on
    following when a variant, an override or a study changes those other keys.
    """

    followers: ClassVar[tuple[str, ...]]

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        data = {key: value for key, value in dump(self).items() if key not in self.followers}
        for key in (key for key in self.followers if key in self.model_fields_set):
            data[key] = OFF_WORDS[0] if getattr(self, key) is None else getattr(self, key)
        return data


def follow(table: Following, defaults: Mapping[str, Any]) -> None:
    """Fill in the keys that were not given."""
    for key in table.followers:
        if key not in table.model_fields_set:
            object.__setattr__(table, key, defaults[key])


class Radio(Table):
    """The band, the symbol and the receiver."""

    carrier_ghz: float = Field(30.0, ge=0.1, le=10_000, description="Carrier frequency.")
    bandwidth_mhz: float = Field(
        100.0,
        ge=1e-3,
        le=1e6,
        description="Bandwidth. A block has bandwidth × airtime channel uses.",
    )
    symbol_us: float = Field(8.929, ge=0.1, le=1e6, description="Length of one symbol.")
    noise_dbm: Decibels | None = Field(
        None, description="Noise power. The paper's -109 unless `noise_figure_db` is given."
    )
    noise_figure_db: Decibels | None = Field(
        None, description="Sets the noise to -174 dBm/Hz over the bandwidth, plus this."
    )
    coding_gap_db: float = Field(
        0.0, ge=0, le=100, description="SNR that real coding needs above theory. Not for training."
    )

    subbands: int = Field(
        1,
        ge=1,
        le=limits.SUBBANDS,
        description="Equal parts of the band, at whose middles the rays are summed. A block is "
        "decoded over them all. 1: a narrow band.",
    )

    @model_validator(mode="before")
    @classmethod
    def _one_noise(cls, data: Any) -> Any:
        return one_of(data, "noise_dbm", _PAPER_NOISE_DBM, "noise_figure_db")

    @model_validator(mode="after")
    def _symbol_holds_a_use(self) -> Self:
        if self.bandwidth_mhz * self.symbol_us < 1:
            raise ValueError(
                "bandwidth_mhz × symbol_us is below one channel use a symbol. Raise either"
            )
        return self

    def thermal_dbm(self) -> float:
        return _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_mhz * 1e6)

    def noise_power_dbm(self) -> float:
        if self.noise_dbm is not None:
            return self.noise_dbm
        return self.thermal_dbm() + (self.noise_figure_db or 0)


class Ap(Table):
    """The access point: a line of antennas half a wavelength apart."""

    position_m: Position = Field([0.0, 16.0], description="Where it stands.")
    antennas: Elements = Field(64, description="Antennas in its array.")
    power_dbm: Decibels = Field(33.0, description="Transmit power.")
    facing_deg: Degrees | None = Field(
        None,
        description="Its array's normal, counter-clockwise from +x. Absent: at its first surface.",
    )
    gain_db: Decibels = Field(
        0.0, description="Gain of each antenna, in all directions, to send and to receive."
    )
    isotropic: bool = Field(
        False, description="Whether its antennas also send and hear behind their plane."
    )
    band: int = Field(
        0, ge=0, le=1_000_000, description="APs on one band interfere. Those on others do not."
    )


class Named(Following):
    """One of several of a kind, whose absent keys follow a table of defaults."""

    @model_validator(mode="wrap")
    @classmethod
    def _off_is_given(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        """`phase_bits = "off"` must win over the bits of `[irs]`."""
        named = validate(data)
        if isinstance(data, dict):
            named.model_fields_set.update(data)
        return named


class NamedAp(Ap, Named):
    """One of several APs. A key that is left out takes its value from `[ap]`."""

    followers = tuple(Ap.model_fields)


class Irs(Table):
    """The reflecting surface: a flat panel."""

    enabled: bool = Field(
        True, description="If false, the AP serves users directly, and trains its own beam."
    )
    position_m: Position = Field([0.0, 0.0], description="Its centre.")
    facing_deg: Degrees = Field(90.0, description="Its normal, counter-clockwise from +x.")
    tilt_deg: float = Field(
        0.0,
        ge=-90,
        le=90,
        description="How far its normal points down: 0 on a wall, 90 on the ceiling.",
    )
    columns: Elements = Field(160, description="Elements across.")
    rows: Elements = Field(1, description="Elements up.")
    spacing_wavelengths: float = Field(
        0.25, ge=0.01, le=4, description="Distance between elements."
    )
    switch_us: Micros = Field(
        0.0, description="Time to change configuration, with the air useless."
    )
    phase_bits: int | None = Field(
        None, ge=1, le=16, description="Bits of each phase shifter. Absent: continuous."
    )
    amplitude_min: float = Field(
        1.0, ge=0, le=1, description="An element's amplitude at its worst phase. 1: no dip."
    )
    amplitude_offset_deg: Degrees = Field(
        77.4, description="The dip lies 90° below this phase. The default is an assumption."
    )
    amplitude_exponent: float = Field(
        1.6, gt=0, le=20, description="Steepness of the dip. The default is an assumption."
    )
    loss_db: Loss = Field(0.0, description="Loss at each reflection.")
    pattern_exponent: float | None = Field(
        None,
        ge=0,
        le=20,
        description="q of an element's power pattern cos^q, on each hop. Absent: 0, or 1 under "
        "the physical budget.",
    )
    phase_error_deg: float = Field(
        0.0,
        ge=0,
        le=360,
        description="Standard deviation of each element's own phase error, which no node knows. "
        "Drawn once a replication.",
    )
    gain_error_db: float = Field(
        0.0, ge=0, le=10, description="The same for its gain. The mean power does not change."
    )
    failed_share: float = Field(
        0.0, ge=0, le=1, description="Share of the elements that are stuck, each on a random phase."
    )
    ap: str | None = Field(
        None, description="The one of `aps` that commands it. Absent: the nearest."
    )

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        if self.columns * self.rows > limits.ELEMENTS:
            raise ValueError(
                f"columns × rows is over the limit of {limits.ELEMENTS:,} elements. Lower either"
            )
        return self


class Surface(Irs, Named):
    """One of several surfaces. A key that is left out takes its value from `[irs]`."""

    followers = tuple(Irs.model_fields)

    enabled: bool = Field(True, description="If false, this surface is left out.")


class Clutter(Table):
    """The machines and shelves of a 3GPP factory. Absent keys are those of its calibration."""

    density: float | None = Field(
        None, ge=0, lt=1, description="The share of the floor that they cover."
    )
    size_m: float | None = Field(None, ge=0.1, le=1000, description="The typical size of one.")
    height_m: float | None = Field(None, ge=0, le=1000, description="Their height.")


class Channel(Following):
    """Path loss and fading."""

    followers = ("reference_gain_db", "exponent_ap_irs")

    budget: Literal["paper", "physical"] = Field(
        "paper",
        description="The link budget: the paper's reference gain on each hop, or free space with "
        "each element's aperture and pattern.",
    )
    direct: bool = Field(False, description="Whether the AP also reaches users directly.")
    reference_gain_db: Decibels = Field(
        _PAPER_GAIN_DB,
        description="Gain of each hop at 1 m, under the paper's budget. The default is for 30 GHz, "
        "and falls by 20·log₁₀(carrier / 30 GHz).",
    )
    exponent_ap_irs: Exponent = Field(
        _PAPER_EXPONENT_AP_IRS,
        description="Path-loss exponent of the first hop. The physical budget's default is 2.",
    )
    exponent_irs_user: Exponent = Field(2.0, description="Path-loss exponent of the hop to a user.")
    exponent_ap_user: Exponent | None = Field(
        None, description="Path-loss exponent of the direct path. Absent: `exponent_irs_user`."
    )
    fading: Literal["path", "element", "none"] = Field(
        "path", description="One Rician gain for each hop, one for each element, or none."
    )
    rician_ap_irs_db: Rician = Field(
        5.0, description="Rician factor of the first hop, drawn once a replication. `inf`: none."
    )
    rician_irs_user_db: Rician = Field(
        10.0, description="Rician factor of the hop to a user. `-inf`: Rayleigh fading."
    )
    doppler_hz: float = Field(
        0.0, ge=0, le=1e5, description="Doppler spread of the surroundings, added to a user's own."
    )
    wavefront: Literal["planar", "spherical"] = Field(
        "planar",
        description="Whether the hop to a user, and under the physical budget the first hop too, "
        "is modelled in the far or the near field.",
    )
    model: Literal["geometry", "inf_sl", "inf_dl", "inf_sh", "inf_dh", "inf_hh"] = Field(
        "geometry",
        description="Where the rays come from: the scenario's geometry, or an indoor factory of "
        "3GPP TR 38.901, with sparse or dense clutter and a low or high AP, or both ends high.",
    )
    hall_m: list[Annotated[float, Field(ge=1, le=10_000)]] | None = Field(
        None,
        min_length=3,
        max_length=3,
        description="The factory's [length, width, height], which set its delay spread. Absent: "
        "that of 3GPP's calibration.",
    )
    clutter: Clutter | None = Field(
        None, description="The factory's clutter, which sets the chance of sight."
    )
    line_of_sight: Literal["random", "always", "never", "geometry"] = Field(
        "random",
        description="What decides in a factory whether a user is in sight: the clutter's "
        "statistics, or with `geometry` the walls and racks.",
    )
    shadowing: bool = Field(True, description="Whether a factory's path loss has shadowing.")


def channel_defaults(radio: Radio, channel: Channel) -> dict[str, float]:
    falls_db = 20 * math.log10(radio.carrier_ghz / _PAPER_CARRIER_GHZ)
    exponent = 2.0 if channel.budget == "physical" else _PAPER_EXPONENT_AP_IRS
    return {"reference_gain_db": _PAPER_GAIN_DB - falls_db, "exponent_ap_irs": exponent}
