"""What the Meta and Google Ads channels share.

Neither platform can be told to spend a given amount now. A channel therefore gathers increments,
keeps a budget on the platform that cannot bill more than they add up to, and reads reports.

    model     what a platform's client provides
    record    what is remembered of an ad set or campaign (pure)
    pacing    which write comes next (pure)
    findings  the same, in words (pure)
    driver    one option's writes, each read back
    takeover  where a driver starts from
    roster    which campaign drives each object
    channel   the port, and the polling loop
"""
