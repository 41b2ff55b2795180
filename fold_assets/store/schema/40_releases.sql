CREATE TABLE releases (
    number INTEGER PRIMARY KEY,
    name VARCHAR NOT NULL UNIQUE,
    entry BIGINT NOT NULL,  -- the last ledger entry that it reflects
    since VARCHAR,
    hash VARCHAR NOT NULL,
    location VARCHAR NOT NULL,
    published BOOLEAN NOT NULL,
    manifest VARCHAR NOT NULL  -- JSON
);
