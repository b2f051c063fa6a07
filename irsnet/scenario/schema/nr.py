"""The table `[nr]`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from irsnet.radio.theory.nr_slots import SLOT_SYMBOLS
from irsnet.scenario.schema.radio import Following, follow

_MOST_SLOTS = 640  # 10 ms at 960 kHz, the standard's longest pattern
_SSB_PERIODS_MS = 5, 10, 20, 40, 80, 160
_N1_SYMBOLS, _N2_SYMBOLS = 20, 36  # at 120 kHz. They last as long at the other spacings

Delay = Annotated[float, Field(ge=0, le=100_000)]


class Nr(Following):
    """The frame and the processing times of 5G NR. Any key turns them on."""

    followers: ClassVar = ("n1_symbols", "n2_symbols", "prepare_symbols", "decode_symbols")

    numerology: Literal[3, 5, 6] = Field(
        3, description="Subcarriers 120, 480 or 960 kHz apart. It sets the length of a symbol."
    )
    tdd: str = Field(
        "DDDSU",
        description="The slots from time 0, which then repeat: D for the downlink, U for the "
        "uplink, and S for a special slot.",
    )
    special: list[Annotated[int, Field(ge=0)]] = Field(
        [10, 2, 2], description="The downlink, guard and uplink symbols of an S slot."
    )
    minislot_symbols: int = Field(
        2, ge=1, le=SLOT_SYMBOLS, description="Transmissions start on multiples of this in a slot."
    )
    prepare_symbols: Delay | None = Field(
        None, description="A sender's time before a packet can go. Absent: half of `n2_symbols`."
    )
    decode_symbols: Delay | None = Field(
        None,
        description="A receiver's time, which counts as latency. Absent: half of `n1_symbols`.",
    )
    n1_symbols: Delay | None = Field(
        None, description="From data to its acknowledgement. Absent: 20, 80 or 160, or 178 µs."
    )
    n2_symbols: Delay | None = Field(
        None, description="From a grant to its data. Absent: 36, 144 or 288, or 321 µs."
    )
    ssb_period_ms: float = Field(
        20.0, description="Time between SSB bursts: 5, 10, 20, 40, 80 or 160."
    )
    ssb_beams: int = Field(
        64, ge=0, le=64, description="The most blocks in a burst, which count as training. 0: none."
    )
    surface_beams: int | None = Field(
        None,
        ge=1,
        le=4096,
        description="The most beams that a surface can be told, as 64 for a network-controlled "
        "repeater. Absent: any.",
    )
    mcs_table: Literal[1, 3] | None = Field(
        None, description="Use this table's block sizes, and each modulation's coding gap."
    )
    csi_period_ms: float = Field(
        10.0, ge=0.5, le=1e4, description="For the scheme `nr`: time between a user's CSI-RS."
    )
    beam_delay_ms: float = Field(
        3.0,
        ge=0,
        le=1e4,
        description="For that scheme: from the acknowledgement of a new beam until data takes it.",
    )
    failure_count: int = Field(
        2, ge=1, le=10, description="For that scheme: CSI-RS in a row that show a beam has failed."
    )

    @field_validator("tdd")
    @classmethod
    def _is_pattern(cls, tdd: str) -> str:
        if len(tdd) > _MOST_SLOTS:
            raise ValueError(f"{len(tdd):,} slots is over the limit of {_MOST_SLOTS}. Shorten it")
        if not tdd or set(tdd) - set("DSU"):
            raise ValueError(
                f"{tdd!r} is not a pattern of slots. Give a capital D, S or U for each, as in "
                "'DDDSU'"
            )
        return tdd

    @field_validator("special")
    @classmethod
    def _fills_a_slot(cls, special: list[int]) -> list[int]:
        if len(special) != 3 or sum(special) != SLOT_SYMBOLS:
            raise ValueError(
                f"give the downlink, guard and uplink symbols, which add up to {SLOT_SYMBOLS}, as "
                "in [10, 2, 2]"
            )
        return special

    @field_validator("ssb_period_ms")
    @classmethod
    def _standard_period(cls, period_ms: float) -> float:
        if period_ms not in _SSB_PERIODS_MS:
            choices = ", ".join(map(str, _SSB_PERIODS_MS))
            raise ValueError(f"{period_ms:g} is not one of the standard's periods: {choices}")
        return period_ms

    @model_validator(mode="after")
    def _defaults_follow(self) -> Self:
        scale = 2 ** (self.numerology - 3)
        n1 = _N1_SYMBOLS * scale if "n1_symbols" not in self.model_fields_set else self.n1_symbols
        n2 = _N2_SYMBOLS * scale if "n2_symbols" not in self.model_fields_set else self.n2_symbols
        assert n1 is not None
        assert n2 is not None
        follow(self, dict(zip(self.followers, map(float, (n1, n2, n2 / 2, n1 / 2)), strict=True)))
        return self
