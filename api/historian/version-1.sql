-- Once released, a version's file never changes: the next version gets a file of its own, which alters these tables.

-- The value tables have no foreign key to this one, as checking it would cost more than writing the row.
CREATE TABLE heatload.series (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    bench text NOT NULL,
    kind text NOT NULL CHECK (kind IN ('tile', 'channel')),
    name text NOT NULL,
    unit text NOT NULL,
    UNIQUE (bench, kind, name, unit)
);

CREATE TABLE heatload.tile_values (
    series integer NOT NULL,
    time timestamptz NOT NULL,
    heat_flux_w_m2 double precision,
    mean_w_m2 double precision,
    min_w_m2 double precision,
    peak_w_m2 double precision,
    uncertainty_w_m2 double precision,
    surface_temperature_degc double precision,
    energy_j_m2 double precision,
    incident_flux_w_m2 double precision,
    incident_uncertainty_w_m2 double precision,
    samples integer NOT NULL,
    flags smallint NOT NULL,
    stale boolean NOT NULL,
    PRIMARY KEY (series, time)
);

CREATE TABLE heatload.channel_values (
    series integer NOT NULL,
    time timestamptz NOT NULL,
    value double precision,
    mean double precision,
    min double precision,
    peak double precision,
    samples integer NOT NULL,
    flags smallint NOT NULL,
    stale boolean NOT NULL,
    PRIMARY KEY (series, time)
);

CREATE TABLE heatload.samples (
    series integer NOT NULL,
    time timestamptz NOT NULL,
    value double precision,
    flags smallint NOT NULL,
    PRIMARY KEY (series, time)
);

-- The start is in the key because a bench that is given a new data folder may use an id again.
CREATE TABLE heatload.shots (
    bench text NOT NULL,
    id text NOT NULL,
    tile text NOT NULL,
    start_time timestamptz NOT NULL,
    end_time timestamptz,
    peak_w_m2 double precision,
    energy_j_m2 double precision,
    updated timestamptz,
    data jsonb NOT NULL,
    PRIMARY KEY (bench, start_time, id)
);

CREATE TABLE heatload.events (
    bench text NOT NULL,
    time timestamptz NOT NULL,
    kind text NOT NULL,
    name text NOT NULL,
    data jsonb NOT NULL
);
CREATE UNIQUE INDEX events_once ON heatload.events (bench, time, kind, name, md5(data::text));

CREATE VIEW heatload.tiles AS
SELECT bench, name, tile_values.* FROM heatload.tile_values JOIN heatload.series ON series.id = tile_values.series;

CREATE VIEW heatload.channels AS
SELECT bench, name, unit, channel_values.*
FROM heatload.channel_values JOIN heatload.series ON series.id = channel_values.series;
