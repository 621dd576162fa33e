"""An iterate's day as a sparse recursion, whose rewards are the slopes of the market."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.contest import Odds
from meanfield._model.market import Market, market_of
from meanfield._model.steps import SWINGS
from meanfield._model.tables import Tables, tables_of, totals_of
from meanfield._solver.kernels.recursion import Day, sort_terms
from meanfield._solver.kernels.terms import Rows, Setting, Terms, write_day
from meanfield._solver.path.choices import Choices
from meanfield._solver.path.iterate import Iterate
from meanfield.data.economy import Array

_PROBE = 1e-7


class LinearDay(NamedTuple):
    recursion: Day
    rows: Rows
    chance_slopes: list[Array]  # by resource: [column, t, j, e]
    # Among the rows that are asked for, counted over all types:
    by_refund: Array  # [t, r]
    by_entry: Array  # [t, r, j·e]
    by_choice: Array  # [contested choice]


def linear_day(at: Iterate, choices: Choices, slopes: list[Odds]) -> LinearDay:
    """`slopes` are those of each resource's odds, with a first axis over its columns."""
    tables, (types, resources, urgencies, _) = tables_of(at.economy), at.values.shape
    setting, chance_slopes = _setting(at, choices, slopes)
    kind = choices.state[choices.contested] // at.values[0].size
    rows = _rows(tables, setting, kind, choices.contested)
    own, gifts = int(rows.before_bid[-1]), np.count_nonzero(setting.gifts, axis=2).max()
    entries = setting.possible.sum(axis=3).max()
    most = types * own * (urgencies + 2 * gifts + 2) + choices.action.size * (9 * entries + 8)
    terms = _written(tables, setting, rows, most)
    start, count = np.zeros(2 * types * own + 2, np.uint32), terms.written[0]
    day = Day(start, np.empty(count, np.uint32), np.empty(count, np.float32), own, rows.morning)
    sort_terms(terms, rows.entry.flat[0], day)
    top = rows.morning * np.arange(types)
    return LinearDay(
        day,
        rows,
        chance_slopes,
        by_refund=top[:, None] + rows.by_refund,
        by_entry=top[:, None, None] + rows.by_entry.reshape(resources, -1),
        by_choice=top[kind] + rows.by_choice[choices.contested],
    )


def _written(tables: Tables, setting: Setting, rows: Rows, most: int) -> Terms:
    """If room for `most` terms proves too little, they are written again with twice as much."""
    total, summed = np.empty((2, most), np.uint32)
    terms = Terms(total, summed, np.empty(most, np.float32), np.zeros(1, np.int64))
    write_day(tables, setting, rows, terms, np.empty((3, rows.before_bid[-1])))
    return terms if terms.written[0] < most - 1 else _written(tables, setting, rows, 2 * most)


def _rows(tables: Tables, setting: Setting, kind: Array, asked: Array) -> Rows:
    """`kind` is the type of each choice that is `asked` for."""
    (resources, bids, entries), size, end = setting.amount.shape, setting.mass[0, 0].size, 0

    def next_rows(*shape: int, each: int = 1) -> Array:
        nonlocal end
        found = end + each * np.arange(np.prod(shape, dtype=int)).reshape(shape)
        end += each * found.size
        return np.asarray(found)

    by_refund, by_entry = next_rows(resources), next_rows(resources, bids, entries)
    by_choice, within = np.full(asked.size, -1), np.arange(kind.size) - np.searchsorted(kind, kind)
    by_choice[asked] = next_rows(each=within.max(initial=0) + 1) + within
    classes = tables.classes
    changed = classes.weights[classes.group].any(axis=0) | bool(tables.tax.size)
    morning, blocks = next_rows(each=size), 1 + changed.sum() + len(tables.transitions)
    rounds = next_rows(resources, each=blocks * size)
    block = np.where(changed, changed.cumsum(), 1 + changed.sum() + classes.branch)
    return Rows(
        by_refund,
        by_entry,
        by_choice,
        int(morning),
        before_bid=np.append(rounds, next_rows(each=size)),
        before_refund=rounds[:, None] + block * size,
        after_refund=rounds + (1 + changed.sum()) * size,
        entry=next_rows(resources, bids, entries),
        wait=next_rows(resources, bids),
        counted=next_rows(resources, bids),
        refund=next_rows(resources),
        stock=next_rows(resources),
    )


def _setting(at: Iterate, choices: Choices, slopes: list[Odds]) -> tuple[Setting, list[Array]]:
    economy, refund, totals = at.economy, at.market.refund, totals_of(at.economy)
    stacked = [
        Odds(win.reshape(-1, win.shape[2]), outright.reshape(-1, outright.shape[2]),
             wait.reshape(-1, wait.shape[2]), 0.0)
        for win, outright, wait, *_ in slopes
    ]  # fmt: skip
    met = np.diff(np.vstack([one.outright for one in (*at.odds, *stacked)])).any(axis=0)
    pivots = np.flatnonzero(met | (np.arange(met.size) == 0))
    market = market_of(economy, at.odds, refund, pivots)
    chance = _chances(market)
    chance_slopes = [
        _chances(market_of(economy, [one], refund, pivots)).reshape(-1, *chance[:, 0].shape)
        for one in stacked
    ]
    gifts, higher = (
        _gifts(tables_of(economy), refund + rise, market.spread) for rise in (0, _PROBE)
    )
    setting = Setting(
        amount=np.concatenate([market.prices.amount, market.receipts.amount], axis=2),
        chance=chance,
        possible=(chance != 0) | np.stack([one.any(axis=0) for one in chance_slopes], axis=1),
        prices=market.prices.amount.shape[2],
        gifts=gifts,
        gift_slopes=(higher - gifts) / _PROBE,
        holdings=totals.holdings[totals.weights.argmax(axis=0)],
        mass=at.distribution.mass,
        values=at.values,
        first=choices.first,
        action=choices.action,
        probability=choices.probability,
    )
    return setting, chance_slopes


def _chances(market: Market) -> Array:
    """[t, r, j, e]: of the prices, then of the receipts."""
    return np.concatenate([market.prices.chance, market.receipts.chance], axis=3)


def _gifts(tables: Tables, refund: Array, spread: Array) -> Array:
    """[r, group, units]: the chance of each refund, for a user with room."""
    swing = np.minimum(3**0.5 * spread * refund, np.minimum(refund, tables.highest_refund - refund))
    units, (side, chance) = np.arange(tables.accounts.room.max() + 2), np.array(SWINGS).T
    days = refund[:, None] + side * swing[:, None]
    offered = np.minimum(days[:, None] * tables.classes.weights[:, None], units[-1])
    return np.asarray(chance @ (1 - np.abs(offered[..., None] - units)).clip(0))
