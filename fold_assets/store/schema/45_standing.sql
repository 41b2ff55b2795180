-- The last entry that readers see. A correction that is half done lies after it.
CREATE MACRO closed_entry() AS (
    SELECT coalesce(max(entry), 0) FROM ledger WHERE entry < (
        SELECT coalesce(max(entry) FILTER (opens), 2147483647) FROM (
            SELECT entry, json_exists(details, 'replaced_by') AS opens FROM ledger
            WHERE kind = 'withdrawal' ORDER BY entry DESC LIMIT 1))
);

-- What a release holds: the cycles up to `last_cycle`, as they stood after `last_entry`.
CREATE MACRO released(last_entry, last_cycle := 2147483647) AS TABLE
SELECT * FROM decisions_at(last_entry) WHERE decision = 'admitted' AND cycle <= last_cycle;
