-- Every name by which a source's input is known. Two sources that share one are versions of one
-- input. The place of turn 0 is the same for all its versions.
CREATE VIEW places AS
SELECT source, 0 AS turn, location AS place FROM sources
UNION ALL SELECT source, 1, 'sha256:' || sha256 FROM sources;
