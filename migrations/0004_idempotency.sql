CREATE TABLE hookkeeper.idempotency_keys (
    service     text NOT NULL,
    key         text COLLATE "C" NOT NULL,
    -- A hash of the route and the body, to tell a repeat from a reuse.
    fingerprint bytea NOT NULL,
    started_at  timestamptz NOT NULL DEFAULT now(),
    -- Null until the first request has ended.
    status      integer,
    reply       bytea,
    PRIMARY KEY (key, service)
);
CREATE INDEX idempotency_keys_by_age ON hookkeeper.idempotency_keys (started_at);
