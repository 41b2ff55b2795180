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

-- Two public views. docs/benchmarks.md describes their columns.

CREATE VIEW contaminated AS
SELECT
    q.doc, own.id, q.name AS benchmark, q.item_id, q.field, q.overlap, q.start, q."end",
    own.cycle, s.name AS source, own.row
FROM quotes_at(2147483647) q
JOIN documents own ON own.doc = q.doc
JOIN sources s ON s.source = own.source;

CREATE VIEW benchmarks AS
SELECT
    b.name, b.sha256, b.min_overlap, b.fields, b.items, b.passages, b.too_short,
    coalesce(q.documents, 0) AS contaminated, coalesce(q.items, 0) AS quoted_items, b.entry,
    b.protected, b.items - b.protected AS unprotected, b.left_out, b.protected IS NULL AS outdated
FROM registered_benchmarks b
LEFT JOIN (
    SELECT benchmark, count(*) AS documents, count(DISTINCT item_id) AS items
    FROM quotes_at(2147483647) GROUP BY benchmark
) q ON q.benchmark = b.number
WHERE b.number NOT IN (SELECT number FROM withdrawn_benchmarks)
ORDER BY b.number;
