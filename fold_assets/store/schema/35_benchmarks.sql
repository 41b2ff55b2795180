-- The passages themselves lie in benchmarks/, in a file that is named by passages_sha256.
CREATE TABLE registered_benchmarks (
    entry INTEGER NOT NULL,
    number INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    location VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,  -- of the input
    passages_sha256 VARCHAR NOT NULL,
    min_overlap DOUBLE NOT NULL,
    fields VARCHAR[] NOT NULL,
    items BIGINT NOT NULL,
    passages BIGINT NOT NULL,
    too_short BIGINT NOT NULL,
    rejected BIGINT NOT NULL,
    protected BIGINT,  -- these two are null if it was registered in format 2
    left_out VARCHAR[]
);

CREATE TABLE withdrawn_benchmarks (entry INTEGER NOT NULL, number INTEGER NOT NULL);

-- The proof of each decision 'contaminated', under the entry that made it. It holds no text.
CREATE TABLE quotes (
    entry INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    benchmark INTEGER NOT NULL,  -- its number
    passage BIGINT NOT NULL,  -- the place in that benchmark's file
    item_id VARCHAR NOT NULL,
    field VARCHAR NOT NULL,
    overlap DOUBLE NOT NULL,
    start BIGINT NOT NULL,
    "end" BIGINT NOT NULL
);

-- The same as a cycle's step found them, before the cycle is committed.
CREATE TABLE screening (
    cycle INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    benchmark INTEGER NOT NULL,
    passage BIGINT NOT NULL,
    item_id VARCHAR NOT NULL,
    field VARCHAR NOT NULL,
    overlap DOUBLE NOT NULL,
    start BIGINT NOT NULL,
    "end" BIGINT NOT NULL
);

-- A proof holds until its document is revised.
CREATE MACRO quotes_at(last_entry) AS TABLE
SELECT q.*, b.name
FROM quotes q
JOIN registered_benchmarks b ON b.number = q.benchmark
ANTI JOIN revisions r ON r.doc = q.doc AND r.entry > q.entry AND r.entry <= last_entry
WHERE q.entry <= last_entry;
