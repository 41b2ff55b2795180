-- The last entry that readers see. A correction that is half done lies after it.
CREATE MACRO closed_entry() AS (
    SELECT coalesce(max(entry), 0) FROM ledger WHERE entry < (
        SELECT coalesce(max(entry) FILTER (opens), 2147483647) FROM (
            SELECT entry, json_exists(details, 'replaced_by') AS opens FROM ledger
            WHERE kind = 'withdrawal' ORDER BY entry DESC LIMIT 1))
);

CREATE MACRO holds_at(last_entry) AS TABLE
SELECT doc, reason FROM holds WHERE entry <= last_entry GROUP BY ALL HAVING arg_max(held, entry);

-- The documents that can be a twin.
CREATE MACRO indexed_at(last_entry) AS TABLE
SELECT doc FROM (
    SELECT doc, entry, 'insert' AS index_change FROM judgements
    WHERE decision IN ('admitted', 'reference')
    UNION ALL
    SELECT doc, entry, index_change FROM revisions WHERE index_change IS NOT NULL)
WHERE entry <= last_entry GROUP BY doc HAVING arg_max(index_change, entry) = 'insert';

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
