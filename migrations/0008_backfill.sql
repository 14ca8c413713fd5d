-- Each provider's latest walk of each purpose. A page's events commit with the row, so a walk goes on
-- exactly where it stopped.
CREATE TABLE hookkeeper.backfills (
    provider   text NOT NULL,
    purpose    text NOT NULL CHECK (purpose IN ('events', 'import', 'schedule')),
    -- Changes when a process takes the walk over, which stops the one that had it.
    owner      uuid NOT NULL,
    since      timestamptz NOT NULL,
    started_at timestamptz NOT NULL,
    -- Null once the walk is finished.
    list       text,
    cursor     text,
    seen       bigint NOT NULL,
    stored     bigint NOT NULL,
    PRIMARY KEY (provider, purpose)
);

CREATE TABLE hookkeeper.backfill_schedules (
    provider    text PRIMARY KEY,
    enqueued_at timestamptz NOT NULL
);
