-- A row is written once every shard is, and before the release's folder is complete. Until it is
-- `published`, it binds nothing.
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

-- What an annotated release leaves out although its twin is admitted: a duplicate that is also the
-- twin of a document that keeps twins out, or a blank among references.
CREATE TABLE withheld (release VARCHAR NOT NULL, doc BIGINT NOT NULL);
