-- One row for each step that a cycle has been through, since a step may well yield no rows.
CREATE TABLE stages (
    cycle INTEGER NOT NULL,
    stage VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,  -- the ledger hash that the rows depend on, or ''
    seconds DOUBLE NOT NULL
);

CREATE TABLE documents (
    cycle INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    source INTEGER NOT NULL,
    row BIGINT NOT NULL,
    id VARCHAR NOT NULL USING COMPRESSION zstd,  -- on URLs, a third of the default's size
    id_is_integer BOOLEAN NOT NULL,
    bytes BIGINT NOT NULL
);

CREATE TABLE signatures (
    cycle INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    shingles BIGINT NOT NULL
);

CREATE TABLE batch_duplicates (
    cycle INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    twin BIGINT NOT NULL,
    similarity DOUBLE NOT NULL
);

CREATE TABLE index_matches (
    cycle INTEGER NOT NULL,
    doc BIGINT NOT NULL,
    twin BIGINT NOT NULL,
    similarity DOUBLE NOT NULL
);
