"""One study shared by several machines, through Optuna's storage in PostgreSQL.

Only finished trials are stored, so a dead worker leaves nothing behind, and the others do its share. Each process
mirrors the study into its own run folder, which then stands alone.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import optuna
from optuna.trial import FrozenTrial
from sqlalchemy import URL, Connection, NullPool, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from autodesign.base.errors import InputError, missing_extra
from autodesign.runs.changes import refuse_changes
from autodesign.runs.journal import Journal
from autodesign.search.trials import Candidate, directions, from_optuna, to_optuna
from autodesign.study.load import Study
from objectives.law.design import Design
from objectives.scorecard import Scorecard

_SCHEMA, _WRITING = "autodesign", -1  # advisory locks are (hash of a name, slot); workers take slots from 0


def parse_url(address: str) -> URL:
    """The message never repeats the address, in which a stray character can pass for any part."""
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres") or address.count("@") > 1:
        raise InputError(
            "--storage is not a PostgreSQL address. Write postgresql://USER@HOST:PORT/DATABASE, and put the "
            "password in PGPASSWORD, or after USER: with @ written as %40."
        )
    try:
        import psycopg  # noqa: F401
    except ImportError as error:
        raise missing_extra("--storage", "postgres") from error
    return url.set(drivername="postgresql+psycopg", query={"connect_timeout": "10", **url.query})


class Shared:
    """`slot` is the lowest number that no live worker of this study holds."""

    def __init__(self, url: URL, guard: Connection, study: Study, journal: Journal, cleanup: ExitStack) -> None:
        self._guard, self._name, self._search, self._journal = guard, study.name, study.settings.search, journal
        self.trials, self._pulled = journal.trials, 0
        self._remote_designs: set[Design] = set()
        self._local_designs = {trial.design for trial in journal.trials}
        with self._turn(_SCHEMA):
            storage = optuna.storages.RDBStorage(url.render_as_string(hide_password=False))
            cleanup.callback(storage.engine.dispose)
            cleanup.callback(storage.remove_session)
            self._remote = optuna.create_study(
                storage=storage,
                study_name=study.name,
                directions=directions(self._search.objectives),
                load_if_exists=True,
            )
            if "autodesign" not in self._remote.user_attrs and not self._remote.trials:
                self._remote.set_user_attr("autodesign", study.identity)
            cure = "Undo the change, or give the study another name."
            place = f'Study "{study.name}" in the database'
            refuse_changes(self._remote.user_attrs.get("autodesign", {}), study.identity, place, cure)
            take = text("SELECT pg_try_advisory_lock(hashtext(:name), :slot)")
            self.slot = next(n for n in itertools.count() if guard.scalar(take, {"name": study.name, "slot": n}))
        with self._turn(self._name):
            self._pull()
            for frozen, trial in zip(journal.frozen(), journal.trials, strict=True):
                if trial.design not in self._remote_designs:
                    self._push(frozen)

    @contextmanager
    def _turn(self, name: str) -> Iterator[None]:
        with self._guard.begin():
            self._guard.execute(
                text("SELECT pg_advisory_xact_lock(hashtext(:name), :slot)"), {"name": name, "slot": _WRITING}
            )
            yield

    def _push(self, frozen: FrozenTrial) -> None:
        self._remote.add_trial(frozen)
        self._guard.execute(text("SELECT 1"))  # a sign of life, for the server's idle timeout

    def _pull(self) -> None:
        fresh, new = self._remote.get_trials(deepcopy=False)[self._pulled :], []
        self._pulled += len(fresh)
        for frozen in (trial for trial in fresh if "scorecard" in trial.user_attrs):
            design = from_optuna(frozen, frozen.number).design
            self._remote_designs.add(design)
            if design not in self._local_designs:
                self._local_designs.add(design)
                new.append(frozen)
        self._journal.append(new)

    def add(self, scored: Sequence[tuple[Candidate, Scorecard]]) -> None:
        with self._turn(self._name):
            self._pull()
            new = [(found, card) for found, card in scored if found.design not in self._local_designs]
            for found, card in new[: max(0, self._search.trials - len(self.trials))]:
                self._push(to_optuna(card, found.genes, found.space, self._search.objectives, stored=True))
            self._pull()


@contextmanager
def share(url: URL, study: Study, journal: Journal) -> Iterator[Shared]:
    try:
        with create_engine(url, poolclass=NullPool).connect() as guard, ExitStack() as cleanup:
            # A machine that vanishes in its turn never closes its connection. The server then ends the turn.
            guard.execute(text("SET idle_in_transaction_session_timeout = '120s'"))
            guard.commit()
            yield Shared(url, guard, study, journal, cleanup)
    except (SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
        cause = str(getattr(error.__cause__ or error, "orig", error.__cause__ or error)).strip().partition("\n")[0]
        for secret in (url.password, *url.normalized_query.get("password", ())):
            cause = cause.replace(secret, "***") if secret else cause
        raise InputError(
            f"--storage: PostgreSQL failed ({cause}). Check the server and the address, then repeat the command."
        ) from None
