-- How far each channel's notices have summed up the outbox.
CREATE TABLE hookkeeper.notice_cursors (
    channel    text COLLATE "C" PRIMARY KEY REFERENCES hookkeeper.endpoints,
    position   bigint NOT NULL,
    noticed_at timestamptz
);

-- Old events, kept for audit. Nothing is ever sent from here.
CREATE TABLE hookkeeper.outbox_archive (
    position       bigint PRIMARY KEY,
    id             uuid NOT NULL,
    sequence       bigint NOT NULL,
    occurred_at    timestamptz NOT NULL,
    created_at     timestamptz NOT NULL,
    archived_at    timestamptz NOT NULL DEFAULT now(),
    service        text COLLATE "C" NOT NULL,
    event_type     text NOT NULL,
    aggregate_type text NOT NULL,
    aggregate_id   text NOT NULL,
    -- Null for a forwarded provider event, whose body must not outlast the retention of bodies.
    payload        json,
    deliveries     jsonb NOT NULL
);
CREATE INDEX outbox_archive_by_service ON hookkeeper.outbox_archive (service, position);
