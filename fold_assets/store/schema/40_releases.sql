-- A row is written once every shard is, and before the release's folder is complete.
CREATE TABLE releases (
    number INTEGER PRIMARY KEY,
    name VARCHAR NOT NULL UNIQUE,
    entry BIGINT NOT NULL,  -- the last ledger entry that it reflects
    through INTEGER NOT NULL,  -- the last cycle that it covers
    since VARCHAR,  -- the name of the release that it adds to
    format VARCHAR NOT NULL,
    hash VARCHAR NOT NULL,
    location VARCHAR NOT NULL,  -- relative to the store, if it lies inside
    published BOOLEAN NOT NULL,
    manifest VARCHAR NOT NULL  -- JSON
);
