-- One row for each cycle that `eval_metrics` has seen, as first judged. Intervals are 95% ones.
CREATE TABLE eval_metrics (
    cycle INTEGER NOT NULL,
    documents BIGINT NOT NULL,
    admitted BIGINT NOT NULL,
    duplicates BIGINT NOT NULL,
    duplicate_rate DOUBLE NOT NULL,
    seconds DOUBLE NOT NULL,
    measuring_seconds DOUBLE NOT NULL,
    documents_per_second DOUBLE NOT NULL,
    search_budget INTEGER NOT NULL,
    next_search_budget INTEGER NOT NULL,
    recall_floor DOUBLE,
    self_search_sample INTEGER NOT NULL,
    self_search_rate DOUBLE,
    self_search_low DOUBLE,
    self_search_high DOUBLE,
    probe_sample INTEGER NOT NULL,
    probe_recall DOUBLE,
    probe_low DOUBLE,
    probe_high DOUBLE,
    audit_sample INTEGER NOT NULL,
    audit_leak_rate DOUBLE,
    audit_low DOUBLE,
    audit_high DOUBLE,
    note VARCHAR  -- why something was not measured
);

-- What `fold-dedup evaluate` found. It is no part of the ledger, so no column bears the name
-- `cycle` or `entry`, by which a rewind deletes.
CREATE TABLE evaluations (
    evaluation INTEGER NOT NULL,
    details VARCHAR NOT NULL,  -- JSON: the inputs, the settings and the hardware
    run_id VARCHAR,
    version VARCHAR NOT NULL,
    finished_at TIMESTAMP NOT NULL
);

CREATE TABLE evaluation_parts (
    evaluation INTEGER NOT NULL,
    position INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    label VARCHAR NOT NULL,
    cycle_number INTEGER NOT NULL,
    timed BOOLEAN NOT NULL,
    corpus_size BIGINT NOT NULL,  -- documents so far, with this part's
    documents BIGINT NOT NULL,
    dropped BIGINT NOT NULL,
    leaked BIGINT NOT NULL,
    unjustified BIGINT NOT NULL,
    -- What each reference method dropped, and how many of those this method dropped too.
    brute_force_dropped BIGINT,
    brute_force_agreed BIGINT,
    dpk_dropped BIGINT NOT NULL,
    dpk_agreed BIGINT NOT NULL,
    sign_seconds DOUBLE NOT NULL,
    batch_seconds DOUBLE NOT NULL,
    search_seconds DOUBLE NOT NULL,
    insert_seconds DOUBLE NOT NULL,
    peak_bytes BIGINT NOT NULL
);
