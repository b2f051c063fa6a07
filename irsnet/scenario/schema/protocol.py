"""The tables that describe the protocol: links, training, retraining, tracking and the MAC."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, WithJsonSchema, model_validator

from irsnet.common import limits
from irsnet.radio.arrays.codebook import AxisName
from irsnet.scenario.plugins import registry
from irsnet.scenario.schema.radio import one_of
from irsnet.scenario.schema.table import Micros, Millis, Table

Count = Annotated[int, Field(ge=1, le=1_000_000)]
Symbols = Annotated[int, Field(ge=0, le=1_000_000)]
Fraction = Annotated[float, Field(ge=1e-6, le=1e6)]
Drop = Annotated[float, Field(gt=0, le=200)]
Lasting = Annotated[float, Field(ge=1e-6, allow_inf_nan=True)]


class MessageLink(Table):
    latency_us: Micros = Field(0.0, description="One-way delay.")
    jitter_us: Micros = Field(0.0, description="Extra delay, uniform from 0 to this.")
    rate_mbps: float | None = Field(
        None, ge=1e-6, le=1e9, description="Messages queue for this rate. Absent: unlimited."
    )
    loss: float = Field(
        0.0, ge=0, le=1, description="Chance that a message, or its acknowledgement, is lost."
    )
    timeout_us: Micros | None = Field(
        None,
        description="Wait for an acknowledgement before a retry. Absent, or if shorter: the "
        "longest round trip, and at least a symbol.",
    )
    retries: int = Field(
        3, ge=0, le=100, description="Further copies of an unacknowledged message."
    )


class Control(MessageLink):
    """The link from the AP to the IRS controller."""

    codebook: Literal["preloaded", "uploaded"] = Field(
        "preloaded",
        description="A command costs an index, or elements × phase bits (8 if continuous) for each "
        "codeword.",
    )
    index_bits: Count = Field(16, description="Size of a command that names a preloaded codeword.")
    margin_us: Micros = Field(
        0.0, description="Send each data command this much earlier, to leave time for retries."
    )
    symbols: Symbols = Field(
        0, description="Air that each copy of a command takes first. 0: the link has its own band."
    )


class Feedback(MessageLink):
    """The low-band link between users and the AP."""

    symbols: Symbols = Field(0, description="Air that a beam report takes. 0: it takes none.")
    message_bits: Count = Field(32, description="Size of a report, request or acknowledgement.")
    value_bits: Count = Field(
        8, description="What each number after the second adds to a manager's report."
    )


class Backhaul(MessageLink):
    """The link between the manager and each AP, in either direction."""

    message_bits: Count = Field(256, description="Size of each order, report or piece of news.")


class Contention(Table):
    """The shared slots of each AP, for traffic whose `access` is `contention`."""

    period_ms: Millis = Field(1.0, description="From the start of one run of slots to the next.")
    slots: int = Field(
        8, ge=1, le=100_000, description="Slots in each period, back to back from its start."
    )
    symbols: Count | None = Field(
        None, description="Length of a slot. Absent: `mac.symbols_per_packet`."
    )
    copies: int = Field(1, ge=1, le=1000, description="Slots that each try of a packet takes.")
    cancel: bool = Field(
        False, description="Take each decoded packet out of all its slots, and try those again."
    )
    backoff_periods: Count = Field(
        8,
        description="After its n-th failure a packet takes one of the next 2^n periods, up to this "
        "many. 1: no backoff.",
    )
    beams: Count | None = Field(
        None,
        description="The most beams that cover a route. Fewer are wider and weaker, and each comes "
        "sooner. Absent: as many as its trained axes have elements.",
    )

    @model_validator(mode="after")
    def _copies_fit(self) -> Self:
        if self.copies > self.slots:
            raise ValueError(
                f"copies ({self.copies}) is more than slots ({self.slots}). Lower copies"
            )
        return self


class Training(Table):
    """How beams are found. A key that the scheme does not use is allowed."""

    scheme: Annotated[str, AfterValidator(registry.check_name)] = Field(
        "multi_beam",
        description="`auto`, which needs no settings; `nr`, the standard's; a sweep; `oracle`; "
        "or the name of your own manager or scheme.",
        json_schema_extra={
            "anyOf": [{"enum": [*registry.MANAGERS, *registry.BUILT_IN]}, {"type": "string"}]
        },
    )
    options: Annotated[dict[str, JsonValue], WithJsonSchema({"type": "object"})] = Field(
        {}, description="Arguments for your own, by name."
    )
    subarrays: Count = Field(4, description="The paper's M, for `multi_beam` and `random_hash`.")
    probes: int = Field(32, ge=1, le=100_000, description="Symbols of a `compressive` sweep.")
    decoder: Literal["threshold", "pattern"] = Field(
        "threshold",
        description="The scheme's own rule, or a match of all powers against signatures.",
    )
    pilot_samples: int = Field(1, ge=1, le=10**9, description="Coherent gain of a training symbol.")
    gain_jitter_db: float = Field(
        0.0,
        ge=0,
        le=20,
        description="Standard deviation of a receiver's gain from one training symbol to the next.",
    )
    coherent: bool = Field(
        False, description="Users also measure each symbol's phase, which your own manager can use."
    )
    phase_coherence_ms: Lasting | None = Field(
        None,
        description="How long the unknown phase of coherent samples lasts, until its correlation "
        "has fallen to 1/e. `inf`: for ever. Absent: each report has a new one.",
    )
    burst_symbols: Count | None = Field(None, description="Split training into bursts this long.")
    burst_gap_symbols: Symbols = Field(
        14, description="Room for data between bursts, in symbols that each follow a switch."
    )
    axes: list[AxisName] = Field(
        ["horizontal"], min_length=1, description="The beams to train. The others stay aligned."
    )
    joint: bool = Field(
        False,
        description="Sweep columns and rows at once, for all users, with `compressive` or "
        "`single_beam`.",
    )
    vertical_subarrays: Count | None = Field(
        None, description="M for the rows. Absent: `subarrays`."
    )
    ap_subarrays: Count | None = Field(None, description="M for the AP. Absent: `subarrays`.")
    min_range_m: float = Field(
        1.0,
        ge=0.1,
        le=limits.COORDINATE_M,
        description="Nearest range that a decoder tries under spherical wavefronts.",
    )

    @model_validator(mode="after")
    def _known_options(self) -> Self:
        registry.check_options(self.scheme, self.options)
        return self


class Retraining(Table):
    """When to sweep again, in any mix. With none: only at the start and for a user with no beam."""

    period_ms: Millis | None = Field(None, description="Sweep on this fixed grid, start to start.")
    coherence_fraction: Fraction | None = Field(
        None, description="Sweep after this share of the shortest coherence time among the users."
    )
    coherence: Literal["beam", "doppler"] = Field(
        "beam", description="The time to cross a beam, or 0.423 λ/v."
    )
    coherence_range_m: float | None = Field(
        None,
        gt=0,
        le=limits.COORDINATE_M,
        description="Range assumed for beam coherence. Absent: from each user's reported SNR.",
    )
    moved_m: Fraction | None = Field(None, description="A user asks after moving this far.")
    snr_drop_db: Drop | None = Field(
        None, description="A user asks when its filtered SNR has fallen this much on a new beam."
    )
    failures: Count | None = Field(
        None, description="A user asks after this many failed transmissions in a row."
    )
    min_gap_ms: float = Field(
        0.0,
        ge=0,
        le=1e10,
        description="Least time from the end of a sweep to the next one's start.",
    )


class Tracking(Table):
    """Follow each user's beam between sweeps. Any key turns tracking on."""

    period_ms: Millis = Field(10.0, description="Longest time between one user's probes.")
    coherence_fraction: Fraction | None = Field(
        None, description="Probe sooner: after this share of that user's coherence time."
    )
    axes: list[Literal["horizontal", "vertical"]] | None = Field(
        None,
        min_length=1,
        description="The surface's directions to follow. Absent: the horizontal one, or else the "
        "last that is trained.",
    )
    focus_every: Count | None = Field(
        None, description="Follow the focus too, by two more probes once in this many times."
    )
    probes: int = Field(3, ge=2, le=64, description="Symbols, each on a neighbouring beam.")
    spacing_beams: float = Field(0.75, ge=0.1, le=1, description="Distance between those beams.")
    history: int = Field(2, ge=1, le=100, description="Reports that the prediction is fitted to.")
    prediction: float = Field(
        1.0, ge=0, le=1, description="Share of the predicted motion that the data beam follows."
    )
    lost_db: Drop = Field(10.0, description="The track is lost if its SNR falls this much at once.")


class Routing(Table):
    """How a user's route is chosen, where there are several."""

    margin_db: float = Field(
        3.0, ge=0, le=200, description="A user changes to a route that reports this much more SNR."
    )
    hold_ms: float = Field(
        10.0, ge=0, le=1e10, description="Least time on a route before the margin can end it."
    )
    on_failure: bool = Field(True, description="Change route at once when a transmission fails.")
    retry: Literal["same", "other"] = Field(
        "same", description="The route of a retransmission, against that of the try that failed."
    )
    spare_slowdown: float = Field(
        2.0,
        ge=1,
        le=1e6,
        description="Tracking waits this many times as long on a route that the user is not on.",
    )


class Mac(Table):
    """Queues, scheduling and retransmission."""

    scheduler: Literal["edf", "fifo", "round_robin"] = Field(
        "edf", description="Earliest deadline, earliest arrival, or each user in turn."
    )
    symbols_per_packet: Count | None = Field(
        None, description="Length of every transmission. 1 unless `target_bler` is given."
    )
    target_bler: float | None = Field(
        None, ge=1e-15, le=0.5, description="Pick the fewest symbols that reach this block error."
    )
    margin_db: float = Field(
        3.0, ge=-100, le=100, description="Taken off the reported SNR before that choice."
    )
    outer_loop_db: float | None = Field(
        None,
        gt=0,
        le=10,
        description="Raise that margin by this after a failed first try, and lower it a little "
        "after each success, so that the block error reaches `target_bler`.",
    )
    pilot_share: float = Field(
        0.0, ge=0, le=0.9, description="Share of each transmission that pilots take from the data."
    )
    max_symbols: Count = Field(128, description="The most that link adaptation may choose.")
    max_transmissions: int = Field(1, ge=1, le=1000, description="Tries for each packet.")
    chase_combining: bool = Field(False, description="Add up the SNRs of a packet's tries.")
    queue_packets: int = Field(
        1000, ge=1, le=10_000_000, description="Packets that may wait for each user. More are lost."
    )
    drop_late: bool = Field(True, description="Drop a packet that can no longer meet its deadline.")
    slot_symbols: Count | None = Field(None, description="Start only on multiples of this.")
    snr_filter: float = Field(
        0.25, gt=0, le=1, description="Weight of the newest transmission in a user's filtered SNR."
    )

    @model_validator(mode="before")
    @classmethod
    def _one_length(cls, data: Any) -> Any:
        return one_of(data, "symbols_per_packet", 1, "target_bler")


class Positioning(Table):
    """A system that tells your own manager where the users are. Any key turns it on."""

    error_m: float = Field(
        0.0,
        ge=0,
        le=limits.COORDINATE_M,
        description="Standard deviation of each of x, y and z. Every fix has new errors.",
    )
    period_ms: Millis = Field(10.0, description="From one fix of all users to the next.")
    latency_ms: float = Field(
        0.0, ge=0, le=1e10, description="From a fix until the manager can read it."
    )


class Observe(Table):
    """Measure the SNR and the rate of each user's beam, with or without traffic."""

    period_ms: Millis = Field(
        1.0, description="The beams are sampled once in each period, at a random instant."
    )


class Rare(Table):
    """Measure rare misses, from short episodes in which they are made likely and then weighted."""

    enabled: bool = Field(False, description="Whether to. `replications` then counts episodes.")
    window_ms: Millis | None = Field(
        None, description="The part of an episode that counts. Absent: about 200 packets."
    )
    lead_in_ms: float | None = Field(
        None,
        ge=0,
        le=1e3 * limits.DURATION_S,
        description="How long an episode runs before that. Absent: for as long as the link "
        "remembers, which for a manager of your own is from time 0.",
    )


class Requirement(Table):
    """What the link must achieve, and what the statistics may assume."""

    miss_ratio: float | None = Field(
        None,
        ge=1e-15,
        lt=1,
        description="Highest acceptable `deadline_miss_ratio`. Gives a verdict.",
    )
    mean_time_between_failures_s: float | None = Field(
        None,
        gt=0,
        le=1e15,
        description="Shortest acceptable time between one user's runs of misses that outlast "
        "`survival_ms`. Gives a verdict. A year is 3.2e7.",
    )
    survival_ms: float = Field(
        0.0, ge=0, le=1e10, description="How long past a missed deadline the service stays up."
    )
    burst_packets: Count = Field(
        10, description="Upper bounds allow for an unseen burst of this many misses."
    )
