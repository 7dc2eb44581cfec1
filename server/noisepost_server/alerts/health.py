"""Problems that stay in a terminal's health. Each is an episode of its own, so that none hides another."""

import re
from collections.abc import Iterator

import sqlalchemy as sa

from noisepost.reports.messages import Status
from noisepost_server.alerts.symptoms import Problem, Symptoms, symptoms_of
from noisepost_server.config import Sites
from noisepost_server.model.alert import Kind
from noisepost_server.store import ledger
from noisepost_server.store.database import Database
from noisepost_server.store.intake import printable
from noisepost_server.store.schema import terminals

_MOST_PROBLEMS = 20
_BATCH = 200
_TOLD_AS: dict[Kind, str] = {"stuck": "no signal|does not move|microphone", "check_failed": "system check"}
"""A problem with these words is not announced again while an alert of that kind is open."""


def see_status(account: ledger.Account, status: Status, now_s: float, sites: Sites) -> None:
    """Note which problems are new and which are gone. A terminal that is offline has `silence` instead."""
    if not status.online:
        account.row["troubled_s"] = None
    health, before = status.health, account.status
    if health is None or not status.online or not (health.problems or account.row["symptoms"]):
        return
    if before and before.time and status.time and 0 < (before.time - status.time).total_seconds() < 60:
        return  # Another worker has already stored the next one.
    told_s = status.time.timestamp() if status.time and health.clock_synced is not False else None
    texts = {_subject(text): printable(text) for text in health.problems[:_MOST_PROBLEMS]}
    with symptoms_of(account) as symptoms:
        known = symptoms.problems
        symptoms.problems = {
            key: known.get(key) or Problem(text, now_s, told_s) for key, text in texts.items()
        }
        for subject, problem in symptoms.problems.items():
            problem.text = texts[subject]
            if told_s and problem.told_s:  # Statuses that waited at the broker arrive all at once.
                problem.since_s = min(problem.since_s, now_s - (told_s - problem.told_s))
        for subject in set(account.episodes.subjects("fault")) - set(texts):
            account.episodes.end("fault", now_s, subject)
        account.episodes.forget("fault", now_s)
        _announce(account, symptoms, now_s, sites)


def check(database: Database, sites: Sites, now_s: float) -> Iterator[None]:
    """Announce the problems that have lasted since the last status, a batch of terminals at each step."""
    lasted = terminals.c.troubled_s <= now_s - sites.config.alerts.fault_s
    with database.read() as connection:
        names = connection.scalars(sa.select(terminals.c.terminal).where(lasted)).all()
    for first in range(0, len(names), _BATCH):
        batch = names[first : first + _BATCH]
        with database.write() as connection, ledger.accounts(connection, batch, now_s) as opened:
            for account in opened.values():
                with symptoms_of(account) as symptoms:
                    _announce(account, symptoms, now_s, sites)
        yield


def _announce(account: ledger.Account, symptoms: Symptoms, now_s: float, sites: Sites) -> None:
    episodes, allowed_s, waiting_s = account.episodes, sites.config.alerts.fault_s, list[float]()
    expected = sites.is_expected(account.row["terminal"], round(now_s * 1000))
    for subject, problem in symptoms.problems.items() if expected else ():
        episodes.resume("fault", now_s, subject)
        if episodes.is_open("fault", subject):
            continue
        if now_s - problem.since_s < allowed_s:
            waiting_s.append(problem.since_s)
        elif not any(
            episodes.is_open(kind) and re.search(words, subject) for kind, words in _TOLD_AS.items()
        ):
            message = f"{problem.text[:1].upper()}{problem.text[1:].rstrip('.')}."
            episodes.begin("fault", problem.since_s, message, subject)
    account.row["troubled_s"] = min(waiting_s, default=None)


def _subject(problem: str) -> str:
    """Without its cure, and without its figures, which change while it says the same."""
    figures = r"[-+]?\d+(?:[.,:-]\d+|(?:ms|[dhms])\b(?: \d[\d.]*[hms]\b)*)*"
    return re.sub(figures, "N", printable(problem).partition(";")[0])[:100].strip() or "a problem"
