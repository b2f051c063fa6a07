"""One file for each kind of event that can be forced.

Each kind can make its event happen in several ways, which the mixture's dials choose among. After
the fact, it gives `Ratios`: how much likelier each way would have made what really happened.
"""
