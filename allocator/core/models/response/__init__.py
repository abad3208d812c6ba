"""Daily response curves: what each option returns for a day's spend, and the best split.

An audience that renews each day gives less for each extra unit of money that day. So the best
split is not the one that favours the lowest cost per conversion. It is the one at which the *next*
unit buys as much in every option. One option's day is modelled as

    conversions ~ Poisson(rate * shape(spend / usual spend) * weekday * share heard of so far)
    log rate    = a lasting level + a wander that reverts + the day's own noise

and a plan is made in these steps, each in a module of its own:

    tracking      finds the days whose counts cannot be believed
    observations  lays the other days out as arrays, with `delay` for counts still arriving
    account       takes out what the options have in common: weekdays, swings and carry-over
    filtering     follows each option's rate, once for each of `shapes` and each kind of wander
    pooling       weighs those runs by how well they foretold the account as a whole
    order_values  says what a conversion is worth, unmoved by one huge order
    curves        holds the result, and answers questions about it
    counts        forecasts the count that will be seen, luck included
    bounds        says where each budget starts, and how far it may move today
    goals         says how much to spend, under a target or a limit on cost
    weekdays      leans that toward the weekdays that convert better
    split         shares that out so that marginal returns are equal
    planner       puts the steps together, and `reasons` puts the result into words

Nothing is kept between plans. Each is fitted afresh from the days that it is given, so a restated
count, a late conversion or an excluded week needs no undoing, and equal requests get equal plans.
Only `inputs` and `tracking` load without NumPy.
"""
