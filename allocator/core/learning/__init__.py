"""What a campaign learns from its own events, whatever its policy.

`trail`, `delay` and `lessons` are part of the state and are folded on every event, so they are
plain Python and bounded in size. `curve` reads them, and is the only one that needs numpy.
Money and counts are millionths, as everywhere, so a rate is conversions per unit of money.
"""
