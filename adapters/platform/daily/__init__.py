"""Steers ads that keep running, by one change a day to the budget that they already have.

history   an object's recent days, its plan, and how much of its budget it spends (pure)
claim     what is left of the period's money, and the most that a day may yet bill (pure)
budget    the amount for today (pure)
driver    passes days to the daemon, and takes its plans
backstop  a spend cap that holds if the daemon dies
outlook   all this in words, for `allocator check` (pure)
"""
