-- The last entry that readers see. A correction that is half done lies after it.
CREATE MACRO closed_entry() AS (
    SELECT coalesce(max(entry), 0) FROM ledger WHERE entry < (
        SELECT coalesce(max(entry) FILTER (opens), 2147483647) FROM (
            SELECT entry, json_exists(details, 'replaced_by') AS opens FROM ledger
            WHERE kind = 'withdrawal' ORDER BY entry DESC LIMIT 1))
);

CREATE MACRO holds_at(last_entry) AS TABLE
SELECT doc, reason FROM holds WHERE entry <= last_entry GROUP BY ALL HAVING arg_max(held, entry);

-- Each document's decision, and whether it can be a twin. Unlike `decisions_at`, this reads only the
-- rows of the documents that are asked for.
CREATE MACRO standing_at(last_entry) AS TABLE
SELECT doc, arg_max(decision, entry) AS decision,
       coalesce(arg_max(index_change, entry) = 'insert', false) AS indexed
FROM (
    SELECT doc, entry, decision,
           CASE WHEN decision IN ('admitted', 'reference') THEN 'insert' END AS index_change
    FROM judgements
    UNION ALL SELECT doc, entry, decision, index_change FROM revisions)
WHERE entry <= last_entry GROUP BY doc;

-- What a release holds: the cycles up to `last_cycle`, as they stood after `last_entry`. With the
-- name of an `annotated` release, duplicates and blanks too, but none that a held document keeps out.
CREATE MACRO released(last_entry, last_cycle := 2147483647, annotated := NULL) AS TABLE
WITH covered AS NOT MATERIALIZED (
    SELECT d.* FROM decisions_at(last_entry) d
    ANTI JOIN holds h ON h.doc = d.doc AND h.reason = 'taken_down' AND h.entry <= last_entry
    WHERE d.cycle <= last_cycle)
SELECT * FROM covered WHERE decision = 'admitted'
UNION ALL
SELECT own.* FROM covered own
ANTI JOIN holds_at(last_entry) of_twin ON of_twin.doc = own.twin
ANTI JOIN withheld w ON w.doc = own.doc AND w.release = annotated
WHERE annotated IS NOT NULL AND own.decision IN ('duplicate', 'blank');
