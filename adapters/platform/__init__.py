"""What the Meta and Google Ads channels share.

Neither platform can be told to spend a given amount now. So a channel notes each increment, and a
polling loop reads the reports and keeps a budget on the platform. It does that in one of two ways:

    daily/       a calendar campaign's plan becomes the day's budget of ads that keep running
    ceiling/     any other campaign's increments become a budget that cannot bill past their sum

    channel      the port, and the polling loop
    turns        one piece of work at a time, and stops first
    assignments  which campaign drives each ad set or campaign
    takeover     where a driver starts from
    driver       one option's writes, each stored first and read back
    record       what is remembered of an ad set or campaign (pure)
    hand_back    restores what the owner had
    checks       `allocator check`; its sentences are in `diagnostics` (pure)
    model        what a platform's client provides, through `web` and within `rate_limit`
"""
