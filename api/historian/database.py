"""The historian's tables. Writing the same rows again changes nothing."""

from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from api.historian.rows import EventRow, Rows, SeriesKey, ShotRow, ValueRows
from hardware_profiles.secrets import read_secret
from processing.errors import InputError

PASSWORD_VARIABLE = "HEATLOAD_DATABASE_PASSWORD"
VERSION = 2

_UPGRADE_LOCK = int.from_bytes(b"heatload")
_MOST_REMEMBERED_SERIES = 1_000_000
# In a binary COPY, a time is an int8 of microseconds since 2000, and text is its bytes.
_EPOCH_S = 946_684_800
_BINARY_TYPES = {"bool": "bool", "int16": "int2", "int32": "int4", "int64": "int8", "float64": "float8"}
# Without these, a database that vanishes without a word would be waited for for hours.
_DEFAULTS = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
_MISTAKES = ("password authentication failed", "no password supplied", "does not exist", "pg_hba.conf")
_COMMIT_TO_DISK = """
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
_VERSION_TABLE = """
CREATE SCHEMA IF NOT EXISTS heatload;
CREATE TABLE heatload.version (version integer NOT NULL, id uuid NOT NULL DEFAULT gen_random_uuid());
INSERT INTO heatload.version VALUES (0);
"""
_ADD_SERIES = """
INSERT INTO heatload.series (bench, kind, name, unit)
SELECT * FROM unnest(%s::text[], %s::text[], %s::text[], %s::text[]) ON CONFLICT DO NOTHING
"""
_FIND_SERIES = """
SELECT id, bench, kind, name, unit FROM heatload.series
JOIN unnest(%s::text[], %s::text[], %s::text[], %s::text[]) AS wanted (bench, kind, name, unit)
USING (bench, kind, name, unit)
"""
_ADD_SHOT = """
INSERT INTO heatload.shots AS old
  (bench, id, tile, start_time, end_time, peak_w_m2, energy_j_m2, updated, data, origin)
VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s)
ON CONFLICT (bench, start_time, id) DO UPDATE
SET (end_time, peak_w_m2, energy_j_m2, updated, data)
  = (excluded.end_time, excluded.peak_w_m2, excluded.energy_j_m2, excluded.updated, excluded.data),
  origin = coalesce(old.origin, excluded.origin)
WHERE excluded.updated >= coalesce(old.updated, '-infinity')
"""
_ADD_EVENT = """
INSERT INTO heatload.events (bench, time, kind, name, data, origin) VALUES (%s, %s, %s, %s, %s, %s)
ON CONFLICT DO NOTHING
"""
# A fast replay stamps its rows ahead of time, where they could take the place of readings that are still to come.
_MAKE_WAY_FOR_LIVE = """
DELETE FROM {} AS old USING {} AS new
WHERE (old.series, old.time) = (new.series, new.time) AND new.origin = 'live' AND old.origin <> 'live'
"""


class HistorianDatabase:
    """Blocking. It connects when it needs to, so after a psycopg.Error the same call can simply be made again."""

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.Error:  # whose text could repeat a password
            raise InputError("This is not a database's URL. Write postgresql://USER@HOST:5432/DATABASE.") from None
        if "password" in given:
            raise InputError(
                "Others can see a password in the database's URL. "
                f"Take it out, and set {PASSWORD_VARIABLE}, or {PASSWORD_VARIABLE}_FILE to a file that holds it."
            )
        self._settings: dict[str, Any] = {**_DEFAULTS, "application_name": "heatload historian", **given}
        self._settings |= {"password": read_secret(PASSWORD_VARIABLE), "client_encoding": "utf8"}
        self._connection: psycopg.Connection[Any] | None = None
        self._ids: dict[SeriesKey, int] = {}

    def prepare(self) -> str:
        """Create or upgrade the tables, and give the identity of this database. InputError if waiting cannot help."""
        try:
            connection = self._connect()
            with connection.transaction():
                connection.execute("SELECT pg_advisory_xact_lock(%s)", [_UPGRADE_LOCK])
                return _upgrade(connection)
        except psycopg.Error as error:
            if isinstance(error, psycopg.OperationalError) and not any(words in str(error) for words in _MISTAKES):
                raise
            raise InputError(
                f"The database refused: {explain(error)}. Check its URL, {PASSWORD_VARIABLE} and the user's rights."
            ) from None

    def write(self, rows: Sequence[Rows]) -> None:
        """All or none; they are on the database's disk when this returns. With no rows, it checks the connection."""
        connection = self._connect()
        tables: dict[tuple[str, str], list[ValueRows]] = defaultdict(list)
        for values in rows:
            if isinstance(values, ValueRows):
                tables[values.table, values.origin or ""].append(values)
        # Series are added outside the transaction, so that no remembered id can be rolled back.
        copies = [(table, self._columns(connection, parts)) for (table, _), parts in sorted(tables.items())]
        with connection.transaction(), connection.cursor() as cursor:
            for table, columns in copies:
                _add(cursor, table, columns)
            for statement, kind in [(_ADD_SHOT, ShotRow), (_ADD_EVENT, EventRow)]:
                if some := [row for row in rows if isinstance(row, ShotRow | EventRow) and type(row) is kind]:
                    cursor.executemany(statement, some)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _connect(self) -> psycopg.Connection[Any]:
        if self._connection is None or self._connection.closed:
            self._ids.clear()  # It may have been restored from a backup.
            self._connection = psycopg.connect(autocommit=True, **self._settings)
            self._connection.execute(_COMMIT_TO_DISK)
        return self._connection

    def _columns(self, connection: psycopg.Connection[Any], parts: list[ValueRows]) -> dict[str, NDArray[Any]]:
        ids = [np.broadcast_to(self._ids_of(connection, part.series), part.time.shape) for part in parts]
        columns: dict[str, NDArray[Any]] = {
            "series": np.concatenate(ids),
            "time": np.rint((np.concatenate([part.time for part in parts]) - _EPOCH_S) * 1e6).astype(np.int64),
            **{name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns},
        }
        if origin := parts[0].origin:
            columns["origin"] = np.full(len(columns["time"]), origin.encode())
        order = np.lexsort((columns["time"], columns["series"]))  # the index's own, which is the quickest
        return {name: column[order] for name, column in columns.items()}

    def _ids_of(self, connection: psycopg.Connection[Any], series: Sequence[SeriesKey]) -> NDArray[np.int32]:
        try:
            return np.array([self._ids[one] for one in series], np.int32)
        except KeyError:
            if len(self._ids) > _MOST_REMEMBERED_SERIES:
                self._ids.clear()
            wanted = [list(column) for column in zip(*sorted(set(series)), strict=True)]
            connection.execute(_ADD_SERIES, wanted)
            self._ids.update({row[1:]: row[0] for row in connection.execute(_FIND_SERIES, wanted)})
            return np.array([self._ids[one] for one in series], np.int32)


def explain(error: psycopg.Error) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")


def _upgrade(connection: psycopg.Connection[Any]) -> str:
    if connection.execute("SELECT to_regclass('heatload.version')").fetchall() == [(None,)]:
        connection.execute(_VERSION_TABLE)
    [(version, identity)] = connection.execute("SELECT version, id FROM heatload.version").fetchall()
    if version > VERSION:
        raise InputError(f"The database's tables are version {version}, and this heatload knows {VERSION}. Upgrade it.")
    for step in range(version + 1, VERSION + 1):
        connection.execute(files("api.historian").joinpath(f"version-{step}.sql").read_bytes())
        connection.execute("UPDATE heatload.version SET version = %s", [step])
    return str(identity)


def _add(cursor: psycopg.Cursor[Any], table: str, columns: dict[str, NDArray[Any]]) -> None:
    """COPY cannot skip rows that are there already, and is several times quicker than what can. Repeats are rare."""
    target, names = sql.Identifier("heatload", table), sql.SQL(", ").join(map(sql.Identifier, columns))
    types = ["bytea" if column.dtype.kind == "S" else _BINARY_TYPES[column.dtype.name] for column in columns.values()]
    cells = [
        (np.where(np.isfinite(column), column, np.array(None)) if column.dtype.kind == "f" else column).tolist()
        for column in columns.values()
    ]

    def copy_into(destination: sql.Identifier) -> None:
        with cursor.copy(sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(destination, names)) as copy:
            copy.set_types(types)
            for row in zip(*cells, strict=True):
                copy.write_row(row)

    try:
        with cursor.connection.transaction():
            copy_into(target)
    except psycopg.errors.UniqueViolation:
        staging = sql.Identifier(f"staged_{table}")
        cursor.execute(
            sql.SQL("CREATE TEMP TABLE IF NOT EXISTS {} (LIKE {}) ON COMMIT DELETE ROWS").format(staging, target)
        )
        copy_into(staging)
        cursor.execute(sql.SQL(_MAKE_WAY_FOR_LIVE).format(target, staging))
        cursor.execute(sql.SQL("INSERT INTO {} SELECT * FROM {} ON CONFLICT DO NOTHING").format(target, staging))
