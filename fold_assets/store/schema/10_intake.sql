-- Rewind deletes from every table by its `cycle` and `entry` columns, so they keep those names.
-- No table has a key or an index: they would cost more than the inserts. `verify` checks instead.

CREATE TABLE meta (key VARCHAR NOT NULL, value VARCHAR NOT NULL);

CREATE TABLE sources (
    source INTEGER NOT NULL,
    cycle INTEGER NOT NULL,  -- the first cycle that holds some of it
    location VARCHAR NOT NULL,
    name VARCHAR NOT NULL,  -- no input from another place has it
    listed_as VARCHAR,  -- its path below the folder that was given
    sha256 VARCHAR NOT NULL,
    size BIGINT NOT NULL,
    modified BIGINT,
    format VARCHAR NOT NULL,
    text_field VARCHAR,
    id_field VARCHAR,
    whole_file BOOLEAN NOT NULL,
    documents BIGINT NOT NULL,  -- in the whole file
    rejected BIGINT NOT NULL
);

-- A file begins or ceases to hold a source's content. The one that it was read from begins unasked.
CREATE TABLE holders (
    cycle INTEGER NOT NULL,  -- a rewind that removes this cycle forgets the row
    turn BIGINT NOT NULL,  -- the order of the rows, from 1
    source INTEGER NOT NULL,
    location VARCHAR NOT NULL,
    query VARCHAR,  -- a digest of a URL's
    holds BOOLEAN NOT NULL
);

CREATE TABLE registered_cycles (
    cycle INTEGER NOT NULL,
    reference BOOLEAN NOT NULL,
    first_doc BIGINT NOT NULL,
    documents BIGINT NOT NULL,
    text_bytes BIGINT NOT NULL,
    rejected BIGINT NOT NULL,
    read_seconds DOUBLE NOT NULL,
    registered_at TIMESTAMP NOT NULL
);

CREATE TABLE cycle_sources (
    cycle INTEGER NOT NULL,
    source INTEGER NOT NULL,
    documents BIGINT NOT NULL,
    last_row BIGINT NOT NULL
);

CREATE TABLE segments (
    cycle INTEGER NOT NULL,
    path VARCHAR NOT NULL,  -- relative to the store
    first_doc BIGINT NOT NULL,
    documents BIGINT NOT NULL,
    size BIGINT NOT NULL,
    sha256 VARCHAR NOT NULL
);

CREATE TABLE rejected (
    cycle INTEGER NOT NULL,
    source INTEGER NOT NULL,
    row BIGINT NOT NULL,
    reason VARCHAR NOT NULL
);

-- The rows of formats 1 and 2 that would now get another text or a media key, by a hash of both.
CREATE TABLE earlier_readings (doc BIGINT NOT NULL, cycle INTEGER NOT NULL, digest BLOB NOT NULL);
