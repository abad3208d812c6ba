"""What a campaign learns from its own events, whatever its policy.

`trail`, `delay` and `lessons` are part of the state, and `fold` updates them on every event, so
they are plain Python and bounded in size. `curve` and `estimate` read them, with numpy.
Money and counts are millionths, as everywhere, so a rate is conversions per unit of money.
"""
