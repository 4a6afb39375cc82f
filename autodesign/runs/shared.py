"""One study shared by several machines, through Optuna's storage in PostgreSQL.

Only finished trials are stored, so a dead worker leaves nothing behind, and the others do its share. Each process
mirrors the study into its own run folder, which then stands alone. No lock or setting outlives a transaction, so a
pooler such as pgbouncer can stand between.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import optuna
from optuna.trial import FrozenTrial
from sqlalchemy import Connection, NullPool, create_engine, text
from sqlalchemy.exc import SQLAlchemyError

from autodesign.base.errors import InputError, missing_extra
from autodesign.controllers.design import Design
from autodesign.runs.changes import refuse_changes
from autodesign.runs.journal import Journal
from autodesign.scoring.scorecard import SCORING_VERSION, Scorecard
from autodesign.search.trials import Proposal, card_of, directions, from_optuna, to_optuna
from autodesign.study.load import Study

_DRIVER = "postgresql+psycopg://"
_SCHEMA, _WRITING = "autodesign", -1  # an advisory lock is (the hash of a name, _WRITING)
_JOINED = "autodesign workers"  # how many have ever joined. Release 0.1.0 kept no count.
_SCORING_VERSION_KEY = "autodesign law"
_OPTUNAS = ("alembic_version", "studies", "trials", "version_info")


def parse_address(address: str) -> dict[str, Any]:
    """Turn any URL that psql takes into psycopg's connection arguments.

    The error never quotes the URL, since any part of a malformed URL could be the password.
    """
    try:
        import psycopg
    except ImportError as error:
        raise missing_extra("--storage", "postgres") from error
    url, found = re.subn(r"^postgres(ql)?(\+\w+)?://", "postgresql://", address)
    if found and address.count("@") <= 1:
        with suppress(psycopg.Error):
            # A pooler may run a prepared statement's next use on another connection.
            return {"connect_timeout": "10", **psycopg.conninfo.conninfo_to_dict(url), "prepare_threshold": None}
    raise InputError(
        "--storage is not a PostgreSQL address. Write postgresql://USER@HOST:PORT/DATABASE, and put the "
        "password in PGPASSWORD, or after USER: with @ written as %40."
    )


class Shared:
    """A store of trials in PostgreSQL, which is mirrored into the local journal.

    `salt` is a number that no other worker of this study has had, so that workers make different random draws.
    """

    def __init__(
        self, keys: dict[str, Any], guard: Connection, study: Study, journal: Journal, cleanup: ExitStack
    ) -> None:
        self._guard, self._name, self._search, self._journal = guard, study.name, study.settings.search, journal
        self.trials, self._pulled, self._aims = journal.trials, 0, study.aims
        self._remote_designs: set[Design] = set()
        self._local_designs = {trial.design for trial in journal.trials}
        with self._turn(_SCHEMA):
            self._refuse_foreign_tables()
            storage = optuna.storages.RDBStorage(_DRIVER, engine_kwargs={"connect_args": keys})
            cleanup.callback(storage.engine.dispose)
            cleanup.callback(storage.remove_session)
            self._remote = self._open(storage, study.name)
            # Trials of an earlier scoring version are left where they are, and a new study is opened beside them.
            for version in range(2, study.oldest_scoring_version + 1):
                found = self._remote.user_attrs
                if "autodesign" in found and found.get(_SCORING_VERSION_KEY, 1 + (_JOINED in found)) < version:
                    self._remote = self._open(storage, f"{study.name} (version {version})")
            self.salt = int(self._remote.user_attrs.get(_JOINED, 0))
            if "autodesign" not in self._remote.user_attrs and not self._remote.trials:
                self._remote.set_user_attr(_SCORING_VERSION_KEY, SCORING_VERSION)
                self._remote.set_user_attr(_JOINED, 0)
                self._remote.set_user_attr("autodesign", study.identity)
            cure = "Undo the change, or give the study another name."
            place = f'Study "{study.name}" in the database'
            refuse_changes(self._remote.user_attrs.get("autodesign", {}), study.identity, place, cure)
            self._remote.set_user_attr(_JOINED, self.salt + 1)
        own = list(zip(journal.opened_with, journal.trials, strict=True))  # before a pull adds the others'
        with self._turn(self._name):
            self._pull()
            for frozen, trial in own:
                if trial.design not in self._remote_designs:
                    self._push(frozen)

    def _open(self, storage: optuna.storages.BaseStorage, name: str) -> optuna.Study:
        wanted = directions(self._aims)
        return optuna.create_study(storage=storage, study_name=name, directions=wanted, load_if_exists=True)

    def _refuse_foreign_tables(self) -> None:
        """Raise if another application's table has a name that Optuna uses, before Optuna creates any table."""
        found = [name for name in _OPTUNAS if self._guard.scalar(text("SELECT to_regclass(:name)"), {"name": name})]
        versions: Any = self._guard.scalars(text("SELECT * FROM alembic_version")) if "alembic_version" in found else []
        foreign = any(not re.fullmatch(r"v\d+\.\d+\.\d+\.\w", str(version)) for version in versions)
        if foreign or (found and "version_info" not in found):
            raise InputError(
                f"--storage: the database has another application's table {found[0]}, and is left as it is. Give "
                "autodesign a database of its own, or a schema, by ending the address with "
                "?options=-csearch_path%3DNAME."
            )

    @contextmanager
    def _turn(self, name: str) -> Iterator[None]:
        """Hold the database's lock of this name, so that only one worker writes at a time."""
        with self._guard.begin():
            # A machine that vanishes in its turn never closes its connection. The server then ends the turn.
            self._guard.execute(text("SET LOCAL idle_in_transaction_session_timeout = '120s'"))
            self._guard.execute(
                text("SELECT pg_advisory_xact_lock(hashtext(:name), :slot)"), {"name": name, "slot": _WRITING}
            )
            yield

    def _push(self, frozen: FrozenTrial) -> None:
        self._remote.add_trial(frozen)
        self._guard.execute(text("SELECT 1"))  # a sign of life, for the server's idle timeout

    def _pull(self) -> None:
        """Copy the database's new trials into the local journal, except for designs that the journal already has."""
        fresh, new = self._remote.get_trials(deepcopy=False)[self._pulled :], []
        self._pulled += len(fresh)
        for frozen in filter(card_of, fresh):
            design = from_optuna(frozen, frozen.number).design
            self._remote_designs.add(design)
            if design not in self._local_designs:
                self._local_designs.add(design)
                new.append(frozen)
        self._journal.append(new)

    def add(self, scored: Sequence[tuple[Proposal, Scorecard]]) -> None:
        with self._turn(self._name):
            self._pull()
            new = [(found, card) for found, card in scored if found.design not in self._local_designs]
            # A grid search has no limit on trials: it ends when its points run out.
            room = None if self._search.sampler == "grid" else max(0, self._search.trials - len(self.trials))
            for found, card in new[:room]:
                self._push(to_optuna(card, found.genes, found.space, self._aims, stored=True))
            self._pull()


@contextmanager
def share(keys: dict[str, Any], study: Study, journal: Journal) -> Iterator[Shared]:
    try:
        with create_engine(_DRIVER, connect_args=keys, poolclass=NullPool).connect() as guard, ExitStack() as cleanup:
            yield Shared(keys, guard, study, journal, cleanup)
    except (SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
        cause = str(getattr(error.__cause__ or error, "orig", error.__cause__ or error)).strip().partition("\n")[0]
        if secret := keys.get("password"):
            cause = cause.replace(secret, "***")
        raise InputError(
            f"--storage: PostgreSQL failed ({cause}). Check the server and the address, then repeat the command."
        ) from None
