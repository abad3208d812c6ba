"""The blows that a seed deals, on top of the faults that strike every message and commit."""

import asyncio
from functools import partial

from allocator.core.campaign import Campaign
from tests.simulation.operators import PAUSE_ALL_AND_RESUME, act, draw_orders
from tests.simulation.processes import outside

_HOUR, _DAY = 3600, 86400
_CLOCK_JUMPS = (-40 * _DAY, -_DAY, -_HOUR, -5, 5, _HOUR, _DAY, 3 * _DAY, 365 * _DAY)
_HOURS_AWAY = (0.3, 2, 8, 13, 24, 24, 50)


class Storm:
    def __init__(self, story):
        self._story = story
        self._chance, self._fleet, self._world = story.chance, story.fleet, story.world

    async def blow(self):
        chance = self._chance
        kinds = [self._strike, self._strike, self._operate, self._operate, self._cut_database_off]
        kinds += [self._jump_clock, self._move_campaign, self._break_something, self._edit_config]
        kinds += [self._boot_with_an_old_clock] * bool(self._story.config.last_day)
        kinds += [self._ambush, self._ambush] * self._story.database.shared
        kinds = chance.sample(kinds, chance.randint(2, len(kinds)))
        for _ in range(0 if chance.is_fair else chance.randint(4, 12)):
            await asyncio.sleep(chance.uniform(0, 1.6))
            if self._story.config.last_day and chance.one_in(2):
                hours = chance.choice(_HOURS_AWAY)
                chance.note("hours pass", hours)
                self._world.pass_time(hours * _HOUR)
            await chance.choice(kinds)()
            self._story.check_tasks()
        if not chance.is_fair and chance.one_in(6):
            chance.note("database down")
            self._story.database.is_down = True
        await asyncio.sleep(1)
        chance.stormy = False
        self._story.database.away_until = 0.0
        chance.note("calm")
        for process in self._fleet.slots.values():
            process.defuse()

    async def _strike(self):
        fleet, chance = self._fleet, self._chance
        process = chance.choice(list(fleet.slots.values()))
        blow = chance.choice([fleet.crash, fleet.crash, fleet.freeze, fleet.shut_down])
        process.after_steps(chance.randrange(40), lambda: blow(process))

    async def _ambush(self):
        """Freeze the next replica that commits an increment, and pause while it holds that."""

        def spring(process, campaign):
            self._story.audit.on_increment = None
            if self._chance.stormy:
                self._fleet.freeze(process, self._chance.choice([1.8, 1.8, 5]))
                (other,) = (each for each in self._fleet.slots.values() if each is not process)
                self._fleet.ask(other, act(campaign, Campaign.pause))

        self._story.audit.on_increment = partial(outside, spring)

    async def _cut_database_off(self):
        """It refuses or hangs for a few seconds, during which something calls for a stop."""
        chance, database = self._chance, self._story.database
        seconds, loop = chance.uniform(0.5, 4), asyncio.get_running_loop()
        if chance.one_in(2):
            chance.note("database hangs", seconds)
            database.hangs_until = loop.time() + seconds
        else:
            chance.note("database is away", seconds)
            database.away_until = loop.time() + seconds
        if chance.one_in(3):
            await self._break_something()
        else:
            self._give(PAUSE_ALL_AND_RESUME)

    async def _move_campaign(self):
        if self._story.database.shared and (book := self._some_book()):
            await self._fleet.hand_over(book.name)

    async def _break_something(self):
        faults = self._story.faults
        kinds = [faults.break_policy, faults.break_account] * 2
        if book := self._some_book():
            self._chance.choice([*kinds, faults.break_adapter, faults.kill_a_task])(book)

    async def _edit_config(self):
        """Replicas keep one file between them, so only a lone daemon's loses its channels."""
        config, chance = self._story.config, self._chance
        name = chance.choice(list(config.campaigns))
        if chance.one_in(4):
            config.revision += 1
        elif config.left_out:
            config.left_out.clear()
        elif chance.one_in(4) or self._story.database.shared:
            config.campaigns[name]["budget"] = round(config.campaigns[name]["budget"]) + 2
        else:
            config.left_out = {name} if chance.one_in(3) else {name, f"{name}-bidder", "platform"}
        chance.note("config edited", sorted(config.left_out))
        if chance.one_in(4):
            self._fleet.shut_down(chance.choice(list(self._fleet.slots.values())))
        else:
            self._world.start(self._order(0, self._fleet.reload))

    async def _jump_clock(self):
        """A clock that is wrong is as likely to be put right as to jump again."""
        loop, chance = asyncio.get_running_loop(), self._chance
        seconds = chance.choice([loop.true_epoch - loop.epoch, 0]) or chance.choice(_CLOCK_JUMPS)
        chance.note("clock jumps back" if seconds < 0 else "clock jumps on", seconds)
        chance.clock_was_set = True
        loop.epoch += seconds

    async def _boot_with_an_old_clock(self):
        loop, chance = asyncio.get_running_loop(), self._chance
        chance.note("clock jumps back", "to before the campaign, until the network sets it")
        chance.clock_was_set = True
        loop.epoch -= 400 * _DAY
        self._fleet.crash(chance.choice(list(self._fleet.slots.values())))
        await asyncio.sleep(chance.uniform(0.5, 2))
        loop.epoch = loop.true_epoch

    async def _operate(self):
        if book := self._some_book():
            self._give(draw_orders(book, self._world, self._chance))

    def _give(self, orders):
        for delay, order in enumerate(orders):
            self._world.start(self._order(delay * self._chance.uniform(0, 2), order))

    async def _order(self, delay, order):
        await asyncio.sleep(delay)
        await self._fleet.request(order)

    def _some_book(self):
        books = list(self._story.audit.books.values())
        return self._chance.choice(books) if books else None
