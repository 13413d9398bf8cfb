-- A process of format 1 can go on writing while it waits to be replaced, so this only adds.

-- The CRC-32 of a record's log, number, time and payload. Format 1 wrote none, and upkeep fills them in.
ALTER TABLE records ADD COLUMN checksum BIGINT;
CREATE INDEX records_without_checksum ON records (log, sequence) WHERE checksum IS NULL;

-- Retention has deleted the records before this number. Any other that is absent has been lost.
ALTER TABLE logs ADD COLUMN first_sequence BIGINT NOT NULL DEFAULT 1;
UPDATE logs SET first_sequence = coalesce((SELECT min(sequence) FROM records WHERE log = logs.name), 1);

-- Each value with the CRC-32 of its name and payload. A put deletes the name from `states`, so a row there is newer.
CREATE TABLE checked_states (name TEXT PRIMARY KEY, checksum BIGINT NOT NULL, payload BLOB NOT NULL);

-- Random for each turn, because a database that has lost its last commits gives out an epoch again.
ALTER TABLE leases ADD COLUMN holder BIGINT NOT NULL DEFAULT 0;
