"""What a conversion costs as an audience wears out, which is the thesis's market.

    history      spend against conversions, as a few checkpoints, for each option and for the whole
    delay        how long conversions take to be heard of
    statistics   what is pooled across options: the recent rate, how much counts vary, batching
    model        folds events into those three, in plain Python and bounded space
    curve        fits courses of cost to a history, with NumPy
    estimate     each option's next cost, for `adaptive` and for status
    forecast     the cost of the rest of the campaign
    slowdown     stops in time for conversions that are on their way
    tracking     notices conversions that stop, or that come in a flood

Money and counts are millionths, as everywhere, so a rate is conversions per unit of money. Totals
here are the included ones, which leave out what an operator has excluded.
"""
