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

-- An exact copy, the heir, displaced `doc` and inherited its duplicates. See successions.py.
CREATE TABLE successions (
    entry INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    heir BIGINT NOT NULL,
    line BIGINT NOT NULL  -- the first heir of the copies that followed each other without a break
);

CREATE MACRO decisions_at(last_entry) AS TABLE
WITH recorded AS (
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
    WHERE j.entry <= last_entry
)
SELECT d.* REPLACE (CASE WHEN s.entry > d.entry THEN s.heir ELSE d.twin END AS twin)
FROM recorded d
LEFT JOIN (
    SELECT doc, entry, heir FROM (
        SELECT doc, max(entry) AS entry, arg_max(line, entry) AS line
        FROM successions WHERE entry <= last_entry GROUP BY doc
    ) JOIN (
        SELECT line, arg_max(heir, entry) AS heir
        FROM successions WHERE entry <= last_entry GROUP BY line
    ) USING (line)
) s ON s.doc = d.twin;
