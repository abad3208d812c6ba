"""Options that take no money at all for now."""

from allocator.core.rules.rule import Obstacle, Rule, money, until_tomorrow
from allocator.core.state import Option

EXHAUSTED = Rule[Option](
    lambda _, option: 0 if option.exhausted else None,
    lambda _, option: Obstacle(f"exhausted, says channel {option.terms.channel}"),
)
PAUSED = Rule[Option](
    lambda _, option: 0 if option.paused_by else None,
    lambda _, option: Obstacle(f"paused by {option.paused_by}"),
)
SET_ASIDE = Rule[Option](
    lambda _, option: 0 if option.set_aside else None,
    lambda _, option: Obstacle(
        f"set aside while channel {option.terms.channel} cannot take money: {option.set_aside}",
        "channel",
    ),
)
# Any increment would also free all that it holds.
PARKED = Rule[Option](
    lambda _, option: 0 if option.parked and not option.terms.paces_itself else None,
    lambda state, option: Obstacle(
        f"kept stopped {until_tomorrow(state)}, as the {money(state, option.parked)} that it "
        "holds does not fit today's cap"
    ),
)
