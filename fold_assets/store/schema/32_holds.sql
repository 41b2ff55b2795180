-- Why a document is held out. A hold begins with a row, and ends with one in which `held` is false.
CREATE TABLE holds (
    entry INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    reason VARCHAR NOT NULL,  -- see holds.py
    held BOOLEAN NOT NULL
);

-- The rules by which a record that was taken down is known when it returns. They name no document,
-- so that they outlive a rewind of its cycle.
CREATE TABLE takedowns (
    entry INTEGER NOT NULL,
    input UHUGEINT NOT NULL,  -- a hash of its input's places
    id VARCHAR NOT NULL,
    has_id BOOLEAN NOT NULL,  -- false if the id was made up
    id_field VARCHAR,  -- the column that gave its file's ids
    content UHUGEINT NOT NULL,  -- a hash of its file's bytes, chosen members and number of records
    row BIGINT NOT NULL,
    whole_file BOOLEAN NOT NULL,  -- whether its file is one document
    digest BLOB,  -- of its text, salted; null if format 1 or 2 had purged that
    bytes BIGINT NOT NULL,
    reference BOOLEAN NOT NULL,
    purge BOOLEAN NOT NULL,
    any_id BOOLEAN NOT NULL  -- whether its text alone is enough to know it by
);

CREATE TABLE takedown_places (entry INTEGER NOT NULL, input UHUGEINT NOT NULL, place VARCHAR NOT NULL);

-- The shingles of documents that keep their twins out, and whose text is gone. A document that
-- went with its cycle in a rewind has a negative number.
CREATE TABLE kept_shingles (
    entry INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    position INTEGER NOT NULL,
    shingle UBIGINT NOT NULL
);

-- Documents whose text is gone. One that was erased before its cycle was committed has no entry.
CREATE TABLE purged (entry INTEGER, doc BIGINT NOT NULL, digest BLOB);

-- The documents that a takedown knew, as a cycle's step found them before the commit.
CREATE TABLE returned (cycle INTEGER NOT NULL, doc BIGINT NOT NULL);
