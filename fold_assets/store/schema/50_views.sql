-- The public face of the database. docs/explaining.md describes every column.
-- Each view shows the last closed entry, and so nothing of a correction that is half done.

CREATE VIEW decisions AS
SELECT
    d.doc,
    own.id,
    d.decision,
    d.twin AS twin_doc,
    other.id AS twin_id,
    d.similarity,
    d.cycle,
    s.name AS source,
    own.row,
    own.bytes
FROM decisions_at(closed_entry()) d
JOIN documents own ON own.doc = d.doc
JOIN sources s ON s.source = own.source
LEFT JOIN documents other ON other.doc = d.twin;

CREATE VIEW clusters AS
SELECT
    d.doc, d.id, d.decision, d.cycle, d.source, d.row,
    c.duplicates, c.min_similarity, c.max_similarity
FROM (
    SELECT twin, count(*) AS duplicates,
           min(similarity) AS min_similarity, max(similarity) AS max_similarity
    FROM decisions_at(closed_entry()) WHERE decision = 'duplicate' GROUP BY twin
) c
JOIN decisions d ON d.doc = c.twin;

CREATE VIEW cycles AS
SELECT
    c.cycle,
    c.documents,
    l.admitted,
    l.duplicates,
    l.blank,
    l.reference,
    c.rejected,
    l.duplicates / greatest(c.documents, 1) AS duplicate_rate,
    c.text_bytes AS bytes,
    t.seconds,
    c.documents / nullif(t.seconds, 0) AS documents_per_second,
    i.sources,
    l.committed_at,
    l.run_id,
    l.hash,
    coalesce((l.details ->> 'contaminated')::BIGINT, 0) AS contaminated,
    coalesce((l.details ->> 'taken_down')::BIGINT, 0) AS taken_down
FROM registered_cycles c
JOIN ledger l ON l.cycle = c.cycle AND l.entry <= closed_entry()
LEFT JOIN (SELECT cycle, sum(seconds) AS seconds FROM stages GROUP BY cycle) t ON t.cycle = c.cycle
LEFT JOIN (
    SELECT part.cycle, list(name ORDER BY source) AS sources
    FROM cycle_sources part JOIN sources USING (source) GROUP BY part.cycle
) i ON i.cycle = c.cycle;

-- A table function takes only constants, and this setting is the one constant that says where the
-- database lies. A session that attached the file, or set the setting, sets the variable.
CREATE MACRO store_folder() AS coalesce(
    rtrim(getvariable('fold_store')::VARCHAR, '/') || '/',
    regexp_replace(current_setting('temp_directory'), '[^/]*$', '')
);

-- The filter on the file's name keeps out what a running or a killed ingest has not registered.
-- The empty row set supplies the columns while there is no segment.
CREATE VIEW corpus AS
WITH texts AS (
    SELECT * FROM read_parquet(
        regexp_replace(store_folder(), '([*?\[])', '[\1]', 'g') || 'segments/*.parquet',
        allow_empty = true,
        hive_partitioning = false,
        filename = true,
        schema = MAP {
            'doc': {name: 'doc', type: 'BIGINT', default_value: NULL},
            'text': {name: 'text', type: 'VARCHAR', default_value: NULL}
        }
    )
    UNION ALL BY NAME
    SELECT NULL::BIGINT AS doc, NULL::VARCHAR AS text, NULL::VARCHAR AS filename WHERE false
)
SELECT r.doc, own.id, t.text, r.cycle, s.name AS source, own.row
FROM texts t
JOIN released(closed_entry()) r ON r.doc = t.doc
JOIN documents own ON own.doc = r.doc
JOIN sources s ON s.source = own.source
WHERE t.filename IN (SELECT store_folder() || path FROM segments);

-- docs/benchmarks.md describes the columns of these two.

CREATE VIEW contaminated AS
SELECT
    q.doc, own.id, q.name AS benchmark, q.item_id, q.field, q.overlap, q.start, q."end",
    own.cycle, s.name AS source, own.row
FROM quotes_at(closed_entry()) q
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
    FROM quotes_at(closed_entry()) GROUP BY benchmark
) q ON q.benchmark = b.number
WHERE b.number NOT IN (SELECT number FROM withdrawn_benchmarks)
ORDER BY b.number;
