CREATE TABLE ledger (
    entry INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    cycle INTEGER,  -- only for the kinds 'cycle' and 'reference'
    ef INTEGER NOT NULL,  -- the search budget that this entry used
    next_ef INTEGER NOT NULL,  -- and the one that it leaves to the next
    details VARCHAR NOT NULL,  -- JSON
    decisions_sha256 VARCHAR NOT NULL,
    parent VARCHAR NOT NULL,
    hash VARCHAR NOT NULL,
    -- The hash covers nothing below this line.
    admitted BIGINT NOT NULL,
    duplicates BIGINT NOT NULL,
    blank BIGINT NOT NULL,
    reference BIGINT NOT NULL,
    run_id VARCHAR,
    version VARCHAR NOT NULL,
    committed_at TIMESTAMP NOT NULL
);

-- The one decision that each document got in its own cycle.
CREATE TABLE judgements (
    entry INTEGER NOT NULL,
    cycle INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    decision VARCHAR NOT NULL,
    twin BIGINT,
    similarity DOUBLE
);

-- Later changes of mind, at most one for a document in an entry.
CREATE TABLE revisions (
    entry INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    decision VARCHAR NOT NULL,
    twin BIGINT,
    similarity DOUBLE,
    index_change VARCHAR  -- 'insert', 'exclude' or NULL
);

-- Documents whose text is gone. The shingles stay only where the index still needs them.
CREATE TABLE purged (
    entry INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    shingles UBIGINT[]
);

CREATE MACRO decisions_at(last_entry) AS TABLE
SELECT
    j.doc,
    j.cycle,
    coalesce(r.entry, j.entry) AS entry,
    coalesce(r.decision, j.decision) AS decision,
    CASE WHEN r.doc IS NULL THEN j.twin ELSE r.twin END AS twin,
    CASE WHEN r.doc IS NULL THEN j.similarity ELSE r.similarity END AS similarity
FROM judgements j
LEFT JOIN (
    SELECT * FROM revisions WHERE entry <= last_entry
    QUALIFY row_number() OVER (PARTITION BY doc ORDER BY entry DESC) = 1
) r ON r.doc = j.doc
WHERE j.entry <= last_entry;
