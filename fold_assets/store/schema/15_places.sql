-- What each source's input is known by. store/place_rows.py describes the kinds.
CREATE TABLE source_places (
    cycle INTEGER NOT NULL,  -- a rewind that removes this cycle forgets the row
    turn BIGINT NOT NULL,  -- the order of the rows, from 1
    source INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    path VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- a digest of a URL's query or an archive's choice of members, or ''
    location VARCHAR  -- the holder that lies at the path, if one does
);

-- Two sources that share a place are versions of one input. The place of turn 0 is the same for all
-- its versions. A store that is not converted yet has only locations and hashes.
CREATE VIEW places AS
WITH every AS (
    SELECT source, 0 AS turn, arg_max(path || part, turn) AS place FROM source_places
    WHERE kind = 'input' GROUP BY source
    UNION ALL SELECT source, turn, path || part FROM source_places
    WHERE kind IN ('own', 'former', 'inherited', 'content')
    UNION ALL SELECT source, unnest([0, 1]), unnest([location, 'sha256:' || sha256])
    FROM sources ANTI JOIN source_places USING (source))
SELECT source, min(turn) AS turn, place FROM every GROUP BY source, place;
