"""An NR frame written out symbol by symbol in exact arithmetic, with none of irsnet's code."""

import math
from bisect import bisect_right
from fractions import Fraction

TICKS_A_MS = 480 * 4096  # of the standard's T_c


class Enumeration:
    def __init__(self, nr, until_ms):
        mu = nr.get("numerology", 3)
        tdd, (down, guard, up) = nr.get("tdd", "DDDSU"), nr.get("special", [10, 2, 2])
        self.minislot = nr.get("minislot_symbols", 2)
        symbol_ticks = (2048 + 144) * 64 // 2**mu
        self.symbol_ns = Fraction(symbol_ticks * 10**6, TICKS_A_MS)
        n1 = nr.get("n1_symbols", {3: 20, 5: 80, 6: 160}[mu])
        n2 = nr.get("n2_symbols", {3: 36, 5: 144, 6: 288}[mu])
        prepare, decode = nr.get("prepare_symbols", n2 / 2), nr.get("decode_symbols", n1 / 2)
        self.prepare_ns, self.decode_ns = self.lasts_ns(prepare), self.lasts_ns(decode)
        self.n1_ns, self.n2_ns = self.lasts_ns(max(n1, decode)), self.lasts_ns(max(n2, decode))

        self.bounds_ns, self.uses, ticks = [], [], 0
        slots = {"D": "D" * 14, "U": "U" * 14, "S": "D" * down + "G" * guard + "U" * up}
        while ticks <= until_ms * TICKS_A_MS:
            number = len(self.uses)
            self.bounds_ns.append((2 * ticks * 10**6 + TICKS_A_MS) // (2 * TICKS_A_MS))
            self.uses.append(slots[tdd[number // 14 % len(tdd)]][number % 14])
            ticks += symbol_ticks + (1024 if ticks % (TICKS_A_MS // 2) == 0 else 0)

        firsts = [first + 14 * n for n in range(32) for first in (2, 9)]
        if mu == 3:
            halves = [0, 1, 2, 3, 5, 6, 7, 8, 10, 11, 12, 13, 15, 16, 17, 18]
            firsts = [first + 28 * n for n in halves for first in (4, 8, 16, 20)]
        burst_symbols = nr.get("ssb_period_ms", 20) * 14 * 2**mu
        pattern = "".join(slots[letter] for letter in tdd)

        def usable(burst):
            starts = (burst * burst_symbols + first for first in firsts)
            return [
                s for s in starts if {pattern[(s + n) % len(pattern)] for n in range(4)} == {"D"}
            ]

        count = min(nr.get("ssb_beams", 64), *(len(usable(burst)) for burst in range(len(tdd))))
        bursts = range(1 + len(self.uses) // burst_symbols)
        self.ssb = [s for b in bursts for s in usable(b)[:count] if s + 4 < len(self.uses)]
        for first in self.ssb:
            self.uses[first : first + 4] = "BBBB"

    def lasts_ns(self, symbols):
        return math.floor(Fraction(symbols) * self.symbol_ns)

    def symbol_at(self, t_ns):
        return bisect_right(self.bounds_ns, t_ns) - 1

    def place(self, use, from_ns, symbols=1):
        """The start and end of the first transmission that can be made."""
        n = self.symbol_at(from_ns)
        while not (
            self.bounds_ns[n] >= from_ns
            and n % 14 % self.minislot == 0
            and n % 14 + symbols <= 14
            and self.uses[n : n + symbols] == [use] * symbols
        ):
            n += 1
        return self.bounds_ns[n], self.bounds_ns[n + symbols]

    def holds(self, use, start_ns, end_ns):
        """Whether that time is whole symbols of that use, in one slot."""
        first, end = self.symbol_at(start_ns), self.symbol_at(end_ns)
        whole = (self.bounds_ns[first], self.bounds_ns[end]) == (start_ns, end_ns)
        return whole and set(self.uses[first:end]) == {use} and first // 14 == (end - 1) // 14

    # Each of these gives the end of a try.

    def downlink(self, at_ns, symbols, switch_ns=None):
        at_ns += self.prepare_ns
        if switch_ns is not None:  # a command goes first
            at_ns = self.place("D", at_ns)[1] + self.decode_ns + switch_ns
        return self.place("D", at_ns, symbols)[1]

    def granted(self, at_ns, symbols):
        _, grant_end_ns = self.place("D", at_ns + self.prepare_ns)
        return self.place("U", grant_end_ns + self.n2_ns, symbols)[1]

    def on_request(self, at_ns, symbols):
        return self.granted(self.place("U", at_ns)[1] + self.decode_ns, symbols)

    def configured(self, at_ns, symbols):
        return self.place("U", at_ns + self.prepare_ns, symbols)[1]

    def again(self, uplink, end_ns, symbols):
        if uplink:
            return self.granted(end_ns + self.decode_ns, symbols)
        _, answer_end_ns = self.place("U", end_ns + self.n1_ns)
        return self.downlink(answer_end_ns + self.decode_ns, symbols)
