-- Times are microseconds since 1970, UTC. Names begin with their service's, such as 'scheduler/schedules'.
-- BLOB is spelled BYTEA for PostgreSQL. A released migration is never edited: databases hold its checksum.

-- The last sequence number given out in each log.
CREATE TABLE logs (name TEXT PRIMARY KEY, last_sequence BIGINT NOT NULL);

CREATE TABLE records (
    log TEXT NOT NULL,
    sequence BIGINT NOT NULL,
    time_us BIGINT NOT NULL,
    stored_us BIGINT NOT NULL,
    payload BLOB NOT NULL,
    PRIMARY KEY (log, sequence)
);
CREATE INDEX records_by_time ON records (log, time_us, sequence);

CREATE TABLE states (name TEXT PRIMARY KEY, payload BLOB NOT NULL);

-- The epoch rises each time that a lease changes hands.
CREATE TABLE leases (name TEXT PRIMARY KEY, epoch BIGINT NOT NULL, expires_us BIGINT NOT NULL);
