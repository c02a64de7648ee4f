from sqlalchemy import select

from bankfull.alarms.schemas import AlarmReply
from bankfull.alarms.tables import Alarm
from bankfull.db.database import Database
from bankfull.events.outbox import publish
from bankfull.forecasts.tables import IssuedForecast
from bankfull.rules.book import judge
from bankfull.stations.registry import get_station


def review_alarms(database: Database, subject: str, forecast_id: int) -> None:
    with database.transaction() as session:
        if (forecast := session.get(IssuedForecast, forecast_id)) is None:
            return
        station = get_station(session, subject, lock=True)
        if forecast.date < station.today() and not station.exercise:
            return
        raised = session.scalars(select(Alarm).filter_by(station=subject, state="raised"))
        by_rule = {alarm.rule: alarm for alarm in raised}
        for verdict in judge(session, station, forecast.distribution):
            alarm = by_rule.get(verdict.rule.name)
            if verdict.met == (alarm is not None):
                continue
            session.add(alarm := alarm or Alarm(station=subject, rule=verdict.rule.name))
            alarm.state = "raised" if verdict.met else "resolved"
            alarm.date, alarm.probability = forecast.date, verdict.probability
            session.flush()
            data = AlarmReply.model_validate(alarm).model_dump(mode="json")
            publish(session, f"alarm.{alarm.state}", data | {"exercise": station.exercise})
