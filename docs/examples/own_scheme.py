"""A training scheme of your own: lay the N beams out in a square, and find the user's cell.

The first round shows all beams of one column at a time, and the second those of one row, so about
2√N symbols name one beam. Run it with `python own_scheme.py`, or give it to --plugin.
"""

import numpy as np

import irsnet


@irsnet.scheme("row_and_column")
class RowAndColumn:
    def __init__(self, axis, rng):
        count = axis.elements
        self.directions = -1 + (2 * np.arange(count) + 1) / count
        self.width = round(count**0.5)
        beams = axis.codewords(self.directions)  # (beams, elements)
        rows, columns = np.divmod(np.arange(count), self.width)
        self.codewords = []
        for group, place in ((columns, rows), (rows, columns)):
            # A quadratic phase keeps a group's beams from all peaking on the same few elements.
            turned = beams * np.exp(1j * np.pi * place**2 / self.width)[:, None]
            sums = [turned[group == number].sum(axis=0) for number in np.unique(group)]
            self.codewords.append(np.exp(1j * np.angle(sums)))  # elements shift only the phase

    def rounds(self):
        """The codewords of each round, as (symbols, elements)."""
        return self.codewords

    def decide(self, powers):
        """One direction for each row of powers, which are (users, symbols)."""
        column = powers[:, : self.width].argmax(axis=1)
        row = powers[:, self.width :].argmax(axis=1)
        return self.directions[np.minimum(row * self.width + column, len(self.directions) - 1)]


if __name__ == "__main__":
    scenario = irsnet.load("paper", {"replications": 4})
    print(irsnet.accuracy(scenario, [46.4], scheme=RowAndColumn))
    print(irsnet.run(scenario, custom=irsnet.Custom(scheme=RowAndColumn)).summary["training"])
