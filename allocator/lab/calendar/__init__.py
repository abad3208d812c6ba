"""The calendar backtest: what `marginal` would have bought with each day's real money.

replay    splits each day's money among the options that really ran, from earlier days alone
lift      says what that split would have brought, and how sure that is
accuracy  checks the model's forecasts against the report's own later weeks
backtest  runs the three, if the report can support them
summary   puts the result into words
"""
