"""Keeping within each provider's quota, which all of an installation's processes share.

Every limit is taken as a sliding one, which is safe whether the provider's is or not.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from enum import IntEnum

from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.client import QuotaSpent
from bankfull.intake.feeds.schemas import QuotaReply
from bankfull.intake.feeds.sources import SOURCES
from bankfull.intake.feeds.sources.base import HOUR, MINUTE, Limit, Provider, Source
from bankfull.intake.feeds.tables import URGENT, Feed, Kind, Poll, QuotaUse

_USED_SHARE = 0.9  # Of a quota. Clocks differ, and somebody else may have the same address.
_URGENT_SHARE = 0.8  # Of that, at most, so that something is always left for the rest.
_RESERVE_FACTOR = 2  # Over the usual need, since silent gauges are asked for by themselves.
_PATIENT_SHARE = 0.8  # Of what is not reserved.


class Urgency(IntEnum):
    PATIENT = 0  # History, revisions and ratings.
    AWAITED = 1  # Somebody is adding a station, or checking the sources.
    URGENT = 2

    @classmethod
    def of(cls, kind: Kind) -> "Urgency":
        return cls.URGENT if kind in URGENT else cls.PATIENT


def hourly_need(session: Session, provider: Provider) -> float:
    """What its urgent polls would spend, each at its usual interval."""
    if not isinstance(provider, Source) or not provider.quota:
        return 0
    weights = (
        select(Poll.kind, func.sum(Poll.weight))
        .join(Feed)
        .where(Poll.provider == provider.name, Poll.kind.in_(URGENT), Poll.weight.is_not(None))
        .group_by(Poll.kind, Feed.variable)
    )
    return sum(
        math.ceil(round(weight or 0, 6)) * (HOUR / provider.intervals[Kind(kind)])
        for kind, weight in session.execute(weights)
    )


def hourly_supply(provider: Provider) -> float:
    """What its urgent polls may spend, hour after hour."""
    rates = [limit.amount * (HOUR / limit.span) for limit in provider.quota]
    return _USED_SHARE * _URGENT_SHARE * min(rates, default=math.inf)


def load(session: Session, provider: Provider) -> float:
    """Above 1, the quota is too small, and calm stations are polled so many times less often."""
    return hourly_need(session, provider) / hourly_supply(provider)


def shortage(session: Session, provider: Provider) -> str | None:
    """What a user must know if the quota cannot serve all stations."""
    need = hourly_need(session, provider)
    supply = hourly_supply(provider)
    if need <= supply:
        return None
    return (
        f"The quota of {provider.name} cannot serve all its feeds: they need {need:,.0f} calls an "
        f"hour, and {supply:,.0f} are to be had. Calm stations wait {need / supply:.1f} times as "
        f"long between polls, and may see a rise late. {provider.cure}"
    )


def quotas(session: Session, settings: Settings) -> list[QuotaReply]:
    """Of each source that has one."""
    sources = [source(settings) for source in SOURCES.values()]
    return [
        QuotaReply(
            provider=source.name,
            calls_needed=round(hourly_need(session, source), 1),
            calls_available=round(hourly_supply(source), 1),
            warning=shortage(session, source),
        )
        for source in sources
        if source.quota
    ]


def spend(session: Session, provider: Provider, cost: float, urgency: Urgency) -> None:
    """Count a request that is about to be made, or raise `QuotaSpent`."""
    if not provider.quota:
        return
    lock = func.hashtextextended(f"quota:{provider.name}", 0)
    session.execute(select(func.pg_advisory_xact_lock(lock)))
    present = now()
    if (free_at := _free_at(session, provider, cost, urgency)) > present:
        raise QuotaSpent(f"The quota of {provider.name} is used up for now.", free_at - present)

    minute = present.replace(second=0, microsecond=0)
    use = insert(QuotaUse).values(provider=provider.name, minute=minute, urgency=urgency, cost=cost)
    session.execute(
        use.on_conflict_do_update(constraint="quota_use_pkey", set_={"cost": QuotaUse.cost + cost})
    )
    forgotten = minute - max(limit.span for limit in provider.quota) - MINUTE
    session.execute(
        delete(QuotaUse).where(QuotaUse.provider == provider.name, QuotaUse.minute < forgotten)
    )


def _free_at(session: Session, provider: Provider, cost: float, urgency: Urgency) -> datetime:
    """When every limit has room. Each urgency has an allowance, for itself and those below it."""
    newest_first = select(QuotaUse.minute, QuotaUse.urgency, QuotaUse.cost).filter_by(
        provider=provider.name
    )
    uses = session.execute(newest_first.order_by(QuotaUse.minute.desc())).all()
    need = hourly_need(session, provider) if urgency < Urgency.URGENT else 0
    times = [now() - HOUR]
    for limit in provider.quota:
        for level, allowance in _allowances(limit, need).items():
            if level >= urgency:
                counted = [(use.minute, use.cost) for use in uses if use.urgency <= level]
                times += _when_room(counted, allowance - cost, limit.span)
    return max(times)


def _allowances(limit: Limit, need: float) -> dict[Urgency, float]:
    whole = _USED_SHARE * limit.amount
    reserve = min(_RESERVE_FACTOR * need * (limit.span / HOUR), _URGENT_SHARE * whole)
    return {
        Urgency.URGENT: whole,
        Urgency.AWAITED: whole - reserve,
        Urgency.PATIENT: _PATIENT_SHARE * (whole - reserve),
    }


def _when_room(
    newest_first: Sequence[tuple[datetime, float]], room: float, span: timedelta
) -> list[datetime]:
    """When the uses within `span` fit into `room`; nothing if they always did.

    A request that is larger than its allowance goes once no other is left.
    """
    for minute, cost in newest_first:
        room -= cost
        if room < 0:
            return [minute + MINUTE + span]
    return []
