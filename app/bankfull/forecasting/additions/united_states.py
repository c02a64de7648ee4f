"""What a USGS gauge has beside its record: a rating, official levels, peaks and a network.

NOAA's stages may be on another datum than the USGS's. If their newest readings show that, a flow's
levels are converted by NOAA's own rating, and a stage gets none of NOAA's stages. It cannot be told
while either agency has no current stage.
"""

import math
from dataclasses import dataclass, field
from datetime import timedelta
from http import HTTPStatus

from bankfull.forecasting.additions.parts import Setup
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid, NotFound
from bankfull.foundation.figures import rough_amount
from bankfull.intake.feeds.client import FeedError, QuotaSpent
from bankfull.intake.feeds.schemas import RatingFeed
from bankfull.intake.feeds.sources import nldi, noaa, usgs
from bankfull.intake.feeds.sources.base import Period, Source, Want
from bankfull.intake.feeds.storing import store_rating_file
from bankfull.intake.feeds.subscriptions import subscribe, subscribe_to_rating
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.site.outlines import Outline, km_between
from bankfull.intake.site.peaks import read_peaks, replace_peaks
from bankfull.intake.site.ratings import UPLOADED
from bankfull_models.core.record import Variable

_SAME_DATUM_METRES = 0.5  # Two agencies' newest stages differ by less, unless their zeros do.
_SAME_TIME = timedelta(hours=3)
_NEAREST_KM = 3  # A gauge any nearer gives no warning.
_MOST_CANDIDATES = 200


@dataclass
class UnitedStates:
    reference: str
    _levels: noaa.FloodLevels | FeedError | None = field(default=None, init=False)
    _datums_differ: bool = field(default=False, init=False)

    @property
    def site(self) -> str:
        return usgs.site_of(self.reference)

    def add_levels(self, setup: Setup, cure: str) -> None:
        """The rating comes first, since the official levels are stages."""
        setup.attempt("rating", self._add_rating, "Send one, to have both stage and flow.")
        setup.attempt("levels", self._add_official_levels, cure)
        setup.attempt("peaks", self._add_peaks)

    def outline(self, setup: Setup) -> Outline:
        with setup.asking(nldi.Nldi) as line:
            return nldi.basin_of(self.site, line.json)

    def add_upstream_gauges(self, setup: Setup) -> str:
        """The nearest open one sees most of the water, and the furthest sees it first."""
        with setup.changing() as (_, station):
            position = (station.latitude or 0, station.longitude or 0)
        with setup.asking(nldi.Nldi) as line:
            sites = {site.id: site for site in nldi.sites_above(self.site, line.json)}
        km = {one.id: km_between(position, (one.latitude, one.longitude)) for one in sites.values()}
        candidates = sorted((one for one in km if km[one] >= _NEAREST_KM), key=km.__getitem__)
        with setup.asking(usgs.Usgs) as line:
            reports = (
                usgs.open_gauges(candidates[:_MOST_CANDIDATES], line.json) if candidates else []
            )
        # Lakes and locks report a stage alone, so a flow is preferred.
        has_flow = any(one.reading.variable is Variable.DISCHARGE for one in reports)
        variable = Variable.DISCHARGE if has_flow else Variable.STAGE
        reporting = {one.site for one in reports if one.reading.variable is variable}
        if not (in_order := [one for one in candidates if one in reporting]):
            raise NotFound(f"No open gauge lies within {nldi.UPSTREAM_KM} km up the main stem.")

        chosen = list(dict.fromkeys([in_order[0], in_order[-1]]))
        with setup.changing() as (session, station):
            for one in chosen:
                feed = setup.request.feed.model_copy(update={"reference": one})
                series = f"upstream_{variable}_{one}"
                subscribe(session, setup.database.settings, station, series, feed)
        phrases = [f"{sites[one].name} ({one}, {km[one]:.0f} km away)" for one in chosen]
        return f"The {variable} of {' and '.join(phrases)}."

    def _official(self, setup: Setup) -> noaa.FloodLevels | FeedError:
        """NOAA's levels, or why there are none. Both agencies are asked only once."""
        if self._levels is None:
            try:
                with setup.asking(noaa.Noaa) as line:
                    levels = noaa.flood_levels(self.site, line.json)
            except QuotaSpent:
                raise
            except FeedError as error:
                is_unknown = error.answered == HTTPStatus.NOT_FOUND
                self._levels = FeedError("NOAA has no such gauge.") if is_unknown else error
            else:
                self._datums_differ = self._stages_disagree(setup, levels)
                self._levels = levels  # Only now, since they are of no use without that.
        return self._levels

    def _stages_disagree(self, setup: Setup, official: noaa.FloodLevels) -> bool:
        theirs = official.observed.get(Variable.STAGE)
        if theirs is None or official.observed_at is None:
            return False
        with setup.asking(usgs.Usgs) as line:
            reports = usgs.open_gauges([self.site], line.json)
        gaps = [
            abs(one.reading.value - theirs.value)
            for one in reports
            if one.reading.variable is Variable.STAGE
            and abs(one.time - official.observed_at) < _SAME_TIME
        ]
        return min(gaps, default=math.nan) > _SAME_DATUM_METRES

    def _add_rating(self, setup: Setup) -> str:
        """If the two agencies' zeros differ, each one's stages need its own rating."""
        self._official(setup)
        with setup.changing() as (_, station):
            is_of_stage = station.target_variable is Variable.STAGE
            if station.ratings and station.ratings[-1].source == UPLOADED:
                return "The station's own is kept."
        sources: list[type[Source]] = [usgs.Usgs, noaa.Noaa]
        if self._datums_differ:
            sources = [usgs.Usgs] if is_of_stage else [noaa.Noaa]
        failures = []
        for source in sources:
            try:
                return self._take_rating(setup, source)
            except QuotaSpent:
                raise
            except (FeedError, Invalid) as error:
                failures.append(str(error))
        raise NotFound(" ".join(failures))

    def _take_rating(self, setup: Setup, kind: type[Source]) -> str:
        settings = setup.database.settings
        source = kind(settings)
        want = Want(Kind.RATING, Variable.DISCHARGE, self.site)
        with setup.asking(kind) as line:
            files = source.files(
                want, line.all_pages(source, source.urls([want], Period(now(), now())))
            )
        if not files:
            raise FeedError(f"{source.name.upper()} has no rating of it.")
        with setup.changing() as (session, station):
            store_rating_file(session, station, source, files[0])
            new = RatingFeed.model_validate({"source": source.name, "reference": self.site})
            [poll] = subscribe_to_rating(session, settings, station, new).polls
            poll.due_at = now() + source.intervals[Kind.RATING]
            rating = station.ratings[-1]
        highest = rough_amount(rating.stages[-1], "m")
        return f"{source.name.upper()}'s, from {rating.valid_from}, up to {highest}; kept current."

    def _add_official_levels(self, setup: Setup) -> str:
        if isinstance(official := self._official(setup), FeedError):
            raise official
        with setup.changing() as (_, station):
            is_of_stage = station.target_variable is Variable.STAGE
            rating = station.ratings[-1] if station.ratings else None
        if self._datums_differ:
            stages_serve = (
                not is_of_stage and rating is not None and rating.source == noaa.Noaa.name
            )
        else:
            stages_serve = is_of_stage or rating is not None
        flows_serve = not is_of_stage or rating is not None

        levels = {level.name: level for level in official.flows if flows_serve}
        levels |= {level.name: level for level in official.stages if stages_serve}
        lost = [level.name for level in official.stages if level.name not in levels]
        why = "NOAA's stages are on another datum" if self._datums_differ else "there is no rating"
        left_out = f"Left out, since {why}: {', '.join(lost)}." if lost else ""
        if not levels:
            raise NotFound(left_out or "NOAA has defined no flood levels here.")
        in_order = [levels[name] for name in noaa.CATEGORIES if name in levels]
        watched = f"NOAA's {setup.watch(in_order)}"
        if lost:
            raise NotFound(f"{watched} {left_out}")
        return watched

    def _add_peaks(self, setup: Setup) -> str:
        with setup.asking(usgs.Usgs) as line:
            content = line.page(usgs.peaks_url(self.site)).content
        with setup.changing() as (session, station):
            peaks = read_peaks(content, station.day_zone)
            flows = [peak for peak in peaks if peak.variable is Variable.DISCHARGE]
            if not flows:
                raise NotFound("The USGS lists no annual peaks of it.")
            replace_peaks(session, station, peaks)
        record = max(flows, key=lambda peak: peak.value)
        highest = rough_amount(record.value, Variable.DISCHARGE.unit)
        return f"{len(flows)} annual peaks. The highest was {highest}, on {record.date}."
