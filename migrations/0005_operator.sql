CREATE TABLE hookkeeper.audit_log (
    id      uuid PRIMARY KEY,
    at      timestamptz NOT NULL,
    actor   text COLLATE "C" NOT NULL,
    channel text NOT NULL CHECK (channel IN ('api', 'console', 'cli')),
    service text,
    action  text COLLATE "C" NOT NULL,
    target  text COLLATE "C",
    details jsonb NOT NULL,
    -- `ok` or an error's code. Null while the action runs, and for good if the process died under it.
    outcome text
);
CREATE INDEX audit_log_by_actor ON hookkeeper.audit_log (actor, id);
CREATE INDEX audit_log_by_action ON hookkeeper.audit_log (action, id);
CREATE INDEX audit_log_by_target ON hookkeeper.audit_log (target, id) WHERE target IS NOT NULL;

CREATE TABLE hookkeeper.console_sessions (
    -- A hash of the cookie together with the operator's token, so that a new token ends the session.
    key        bytea PRIMARY KEY,
    expires_at timestamptz NOT NULL,
    -- What the next page says of the last action.
    notice     jsonb
);

-- Events received in each ten seconds of the last day, so that a chart never counts the events themselves.
CREATE TABLE hookkeeper.event_counts (
    slice  timestamptz PRIMARY KEY,
    events bigint NOT NULL
);

-- Each filter of a list has an index that yields its rows in order of id, however rare they are.
CREATE INDEX webhook_events_by_provider ON hookkeeper.webhook_events (provider, id);
CREATE INDEX webhook_events_by_service ON hookkeeper.webhook_events (service, id) WHERE service <> 'default';
CREATE INDEX payments_by_provider ON hookkeeper.payments (provider, id);
CREATE INDEX payments_by_service ON hookkeeper.payments (service, id) WHERE service <> 'default';
CREATE INDEX subscriptions_by_status ON hookkeeper.subscriptions (status, id) WHERE status <> 'active';
CREATE INDEX subscriptions_by_service ON hookkeeper.subscriptions (service, id) WHERE service <> 'default';
CREATE INDEX dead_letters_open_in_order ON hookkeeper.dead_letters (id) WHERE resolved_at IS NULL;
CREATE INDEX dead_letters_open_by_job ON hookkeeper.dead_letters (job_type, error_code, id) WHERE resolved_at IS NULL;
