"""What the parts of an addition share: the station, the providers, and the account of choices."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy.orm import Session

from bankfull.forecasting.additions.schemas import NewAddition
from bankfull.forecasting.additions.tables import Addition, Choice
from bankfull.forecasting.rules.registry import add_rule, find_rule
from bankfull.forecasting.rules.schemas import NewRule
from bankfull.foundation.db.database import Database
from bankfull.foundation.figures import rough_amount
from bankfull.intake.feeds.asking import Line, line_to
from bankfull.intake.feeds.budget import Urgency
from bankfull.intake.feeds.client import FeedError, QuotaSpent
from bankfull.intake.feeds.polling import as_feed_errors
from bankfull.intake.feeds.sources.base import OfficialLevel, Provider
from bankfull.intake.site.ratings import set_threshold
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.registry import get_station
from bankfull.stations.tables import Station, Threshold

_RULE_HOURS = 24  # Official levels are of instantaneous readings.
_USUAL_CHANCE = 0.2
_CHANCE_OF_GRAVE = 0.1


@dataclass(frozen=True)
class Setup:
    database: Database
    addition_id: int
    station_id: str
    request: NewAddition

    @contextmanager
    def asking(self, provider: type[Provider]) -> Iterator[Line]:
        with line_to(self.database, provider(self.database.settings), Urgency.AWAITED) as line:
            yield line

    @contextmanager
    def changing(self) -> Iterator[tuple[Session, Station]]:
        """Nothing is fetched inside this, since it holds the station's lock."""
        with self.database.transaction() as session:
            yield session, get_station(session, self.station_id, lock=True)

    def attempt(self, part: str, work: Callable[["Setup"], str], cure: str = "") -> None:
        """Do one part and say how it went. Only a quota is waited for: any other failure is not."""
        try:
            with as_feed_errors():
                choice = Choice(part, work(self))
        except QuotaSpent:
            raise
        except FeedError as error:
            choice = Choice(part, f"{error} {cure}".strip(), is_done=False)
        self.tell(choice)

    def tell(self, choice: Choice) -> None:
        with self.database.transaction() as session:
            session.get_one(Addition, self.addition_id, with_for_update=True).tell(choice)

    def watch(self, levels: Iterable[OfficialLevel]) -> str:
        """Give the station these thresholds, and a rule for each. Any that it has are kept."""
        with self.changing() as (session, station):
            phrases = []
            for name, given, severity, impact in levels:
                level = station.level_named(name) or set_threshold(session, station, name, given)
                level.impact = level.impact or impact
                if not find_rule(session, station, name):
                    is_grave = severity_rank(severity) >= severity_rank("severe")
                    rule = NewRule(
                        name=name,
                        threshold=name,
                        probability=_CHANCE_OF_GRAVE if is_grave else _USUAL_CHANCE,
                        hours=_RULE_HOURS,
                        severity=severity,
                    )
                    add_rule(session, station, rule)
                phrases.append(f"{name} at {_in_words(station, level)}")
        return f"{', '.join(phrases)}; each with a rule for the next {_RULE_HOURS} hours."


def _in_words(station: Station, level: Threshold) -> str:
    own = rough_amount(level.value, level.unit or "")
    curve = station.curve_on(station.today())
    if curve is None or station.target_variable is None:
        return own
    [rated] = curve.rate([level.value], station.target_variable)
    mark = ", extrapolated" if rated.extrapolated else ""
    return f"{own} ({rough_amount(rated.value, rated.unit)}{mark})"
