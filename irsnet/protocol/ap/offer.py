"""What the AP could do with a packet, before it has decided."""

from collections.abc import Callable

from msgspec import Struct

from irsnet.protocol.ap.calendar import Booking
from irsnet.protocol.messages import Aim


class Offer(Struct, frozen=True):
    """The first place for a packet, as the calendar stands."""

    booking: Booking
    beam: Aim
    snr: float | None  # that its length was chosen for
    trained_by: int
    symbols: int
    signalling_ns: int  # what it would wait even on idle air
    due_ns: int  # when it must be booked, lest the air before it fall idle
    hopeless: bool  # whether it can no longer meet its deadline


# Gives the offer on a beam, for the SNR that the AP would expect of it.
Quote = Callable[[Aim, float | None], Offer]

# Picks a try's offer. It takes the packet's bits, the time, and when the try must be over.
ChooseRoute = Callable[[Quote, int, int, int], Offer]
