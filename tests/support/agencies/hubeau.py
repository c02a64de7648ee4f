"""France's Hub'Eau, version 2 of its hydrometry API. Flows are in l/s and levels in mm."""

import base64
import math
import re
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np

from . import world
from .world import HOUR, Refusal

STEP = 900
DAY = 24 * HOUR
KEPT = timedelta(days=30)
DAILY_LAG = timedelta(days=3)
MOST_CODES = 100
DEPTH = 20_000
QUANTITIES = {"H": "stage", "Q": "discharge"}
TIME = r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)?)?"


class HubEau:
    """A gauge's id is its station code, whose first eight characters are its site's."""

    hosts = ("hubeau.eaufrance.fr",)

    def __init__(self, *gauges):
        self.gauges = {gauge.id: gauge for gauge in gauges}
        self._revisions = {}

    def revise(self, code, day, m3s):
        self._revisions[code, day] = (m3s, world.now().replace(microsecond=0))

    def answer(self, request):
        url = request.url
        if url.path.startswith("/api/v1/hydrometrie/"):
            raise Refusal(403, {"code": "Forbidden", "message": "Forbidden"})
        match url.path.removeprefix("/api/v2/hydrometrie/"):
            case "observations_tr":
                return _by_cursor(url, self._readings(url.params), math.inf)
            case "obs_elab":
                return _by_cursor(url, self._days(url.params), DEPTH)
            case "referentiel/stations":
                return _by_page(url, self._stations(url.params))
        raise Refusal(404, {"code": "NotFound", "message": "Not found"})

    def _chosen(self, query, name):
        codes = _list(query, name) or ["*"]
        if len(codes) > MOST_CODES:
            raise _invalid(name, "Size", f"size must be between 0 and {MOST_CODES}")

        def asked(code):
            return any(
                code.startswith(each[:-1]) if each.endswith("*") else code == each for each in codes
            )

        for code, gauge in sorted(self.gauges.items()):
            by_site = name != "code_station" and asked(code[:8])
            if by_site or asked(code):
                yield gauge, by_site

    def _readings(self, query):
        filters = ("code_entite", "grandeur_hydro", "date_debut_obs", "date_fin_obs")
        _allow(query, *filters, "sort", "cursor")
        letters = _choices(query, "grandeur_hydro", QUANTITIES) or QUANTITIES
        oldest = (world.now() - KEPT).timestamp()
        start = _seconds(query, "date_debut_obs", oldest)
        end = min(_seconds(query, "date_fin_obs", math.inf), world.now().timestamp() - STEP)
        if start < oldest:
            raise _invalid("date_debut_obs", "ValidateDateMin", "date can't be < 1 month from now")
        rows = []
        for gauge, by_site in self._chosen(query, "code_entite"):
            first = math.ceil(max(start, gauge.readings_since.timestamp()) / STEP) * STEP
            last = min(end, gauge.closed_at.timestamp()) if gauge.closed_at else end
            times = np.arange(first, int(last) + 1, STEP)
            stamps = [_stamp(_moment(time)) for time in times]
            for letter in letters:
                if QUANTITIES[letter] not in gauge.measures:
                    continue
                values = (1000 * getattr(gauge, QUANTITIES[letter])(times)).round().tolist()
                for stamp, value in zip(stamps, values, strict=True):
                    row = _place(gauge) | {
                        "grandeur_hydro": letter,
                        "date_debut_serie": stamps[0],
                        "date_fin_serie": stamps[-1],
                        "code_systeme_alti_serie": 31,
                        "date_obs": stamp,
                        "resultat_obs": value,
                        "code_methode_obs": 8 if letter == "Q" else 0,
                        "libelle_methode_obs": "Calculée" if letter == "Q" else "Mesurée",
                        "code_qualification_obs": 16,
                        "libelle_qualification_obs": "Non qualifiée",
                        "code_statut": 4,
                        "libelle_statut": "Brute",
                        "code_continuite": 0,
                        "libelle_continuite": "Continue",
                    }
                    rows.append(row)
                    if by_site and letter == "Q":  # The site has a flow series of its own.
                        rows.append(row | {"code_station": None})
        ascending = _choices(query, "sort", ("asc", "desc")) == ["asc"]
        return sorted(rows, key=lambda row: row["date_obs"], reverse=not ascending)

    def _days(self, query):
        dates = ("date_debut_obs_elab", "date_fin_obs_elab", "date_debut_prod", "date_fin_prod")
        _allow(query, "code_entite", "grandeur_hydro_elab", *dates, "cursor")
        if _list(query, "grandeur_hydro_elab") != ["QmnJ"]:
            raise _invalid("grandeur_hydro_elab", "Pattern", "this stand-in has only QmnJ")
        start, end, made_from, made_to = (
            _seconds(query, name, -math.inf if "debut" in name else math.inf) for name in dates
        )
        rows = []
        for gauge, by_site in self._chosen(query, "code_entite"):
            if "discharge" not in gauge.measures:
                continue
            last = (world.now() - DAILY_LAG).timestamp()
            if gauge.closed_at:
                last = min(last, gauge.closed_at.timestamp() - DAY)
            days = np.arange(int(gauge.days_since.timestamp() // DAY) * DAY, int(last) + 1, DAY)
            days = days[(start <= days) & (days <= end)]
            means = gauge.discharge(days[:, None] + np.arange(HOUR // 2, DAY, HOUR)).mean(axis=1)
            for day, mean in zip(map(_moment, days), means, strict=True):
                m3s, made = self._revisions.get((gauge.id, day.date()), (mean, day + DAILY_LAG))
                if not made_from <= made.timestamp() <= made_to:
                    continue
                row = _place(gauge) | {
                    "date_obs_elab": f"{day:%Y-%m-%d}",
                    "resultat_obs_elab": float(round(1000 * m3s)),
                    "date_prod": _stamp(made),
                    "code_statut": 12,
                    "libelle_statut": "Donnée pré-validée",
                    "code_methode": 8,
                    "libelle_methode": "Calculée",
                    "code_qualification": 20,
                    "libelle_qualification": "Bonne",
                    "grandeur_hydro_elab": "QmnJ",
                }
                rows.append(row)
                if by_site:
                    rows.append(row | {"code_station": None})
        return rows

    def _stations(self, query):
        _allow(query, "code_station", "code_site", "en_service", "page")
        at_sites = {gauge.id for gauge, by_site in self._chosen(query, "code_site") if by_site}
        in_service = _choices(query, "en_service", ("true", "false")) or ("true", "false")
        rows = []
        for gauge, _ in self._chosen(query, "code_station"):
            closed = gauge.closed_at is not None and gauge.closed_at <= world.now()
            if gauge.id in at_sites and ("false" if closed else "true") in in_service:
                rows.append(
                    {
                        "code_site": gauge.id[:8],
                        "libelle_site": gauge.name,
                        "code_station": gauge.id,
                        "libelle_station": gauge.name,
                        "type_station": "STD",
                        "longitude_station": gauge.longitude,
                        "latitude_station": gauge.latitude,
                        "libelle_cours_eau": None,
                        "altitude_ref_alti_station": None,
                        "date_ouverture_station": f"{gauge.days_since:%Y-%m-%d}T00:00:00Z",
                        "date_fermeture_station": _stamp(gauge.closed_at) if closed else None,
                        "en_service": not closed,
                    }
                )
        return rows


def _place(gauge):
    return {
        "code_site": gauge.id[:8],
        "code_station": gauge.id,
        "longitude": gauge.longitude,
        "latitude": gauge.latitude,
    }


def _by_cursor(url, rows, depth):
    size = _number(url.params, "size", 1000, 20_000)
    try:
        start = int(base64.b64decode(url.params.get("cursor", ""), validate=True) or 0)
    except ValueError:
        raise _invalid("cursor", "Pattern", "invalid cursor") from None
    if start >= depth:
        raise _too_deep()
    end = min(start + size, depth)
    following = base64.b64encode(b"%010d" % end).decode()
    links = {
        "first": str(url.copy_set_param("cursor", "")),
        "prev": None,
        "next": str(url.copy_set_param("cursor", following)) if end < len(rows) else None,
    }
    return _reply(url, len(rows), rows[start:end], links)


def _by_page(url, rows):
    size = _number(url.params, "size", 1000, 10_000)
    page = _number(url.params, "page", 1, math.inf)
    if page * size > DEPTH:
        raise _too_deep()
    last = math.ceil(len(rows) / size)
    links = {
        name: str(url.copy_set_param("page", number)) if 1 <= number <= max(last, 1) else None
        for name, number in {"first": 1, "last": last, "prev": page - 1, "next": page + 1}.items()
    }
    return _reply(url, len(rows), rows[(page - 1) * size : page * size], links)


def _reply(url, count, rows, links):
    if fields := _list(url.params, "fields"):
        rows = [{name: row[name] for name in row if name in fields} for row in rows]
    body = {"count": count, **links, "api_version": "2.0.1", "data": rows}
    return httpx.Response(206 if links["next"] else 200, json=body)


def _moment(seconds):
    return datetime.fromtimestamp(int(seconds), UTC)


def _stamp(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def _seconds(query, name, default):
    if name not in query:
        return default
    try:
        if not re.fullmatch(TIME, query[name]):
            raise ValueError(name)
        moment = datetime.fromisoformat(query[name])
    except ValueError:
        raise _invalid(name, "typeMismatch", f"not a date: {query[name]}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _number(query, name, default, most):
    text = query.get(name, str(default))
    if not text.isdecimal() or int(text) < 1:
        raise _invalid(name, "Min", f"{name} must be greater than or equal to 1")
    if int(text) > most:
        raise _invalid(name, "Max", f"{name} must be less than or equal to {most}")
    return int(text)


def _list(query, name):
    return [item for text in query.get_list(name) for item in text.split(",") if item]


def _choices(query, name, allowed):
    chosen = _list(query, name)
    if not set(chosen) <= set(allowed):
        raise _invalid(name, "Pattern", f"must be one of {', '.join(allowed)}")
    return chosen


def _allow(query, *names):
    for name in query:
        if name not in (*names, "size", "fields", "format"):
            raise _invalid(name, "Unknown", "unknown parameter")
    _choices(query, "format", ["json"])


def _too_deep():
    return _invalid("size", "ValidatePageDepth", f"a query gives {DEPTH} results at most")


def _invalid(field, code, message):
    error = {"code": code, "message": message, "field": field}
    body = {"code": "InvalidRequest", "message": "Invalid sites request", "field_errors": [error]}
    return Refusal(400, body)
