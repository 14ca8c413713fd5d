CREATE TABLE hookkeeper.outbox (
    -- Taken under a lock that is held until commit, so positions become visible in order.
    position       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id             uuid NOT NULL,
    sequence       bigint NOT NULL,
    occurred_at    timestamptz NOT NULL,
    created_at     timestamptz NOT NULL DEFAULT now(),
    service        text NOT NULL,
    event_type     text NOT NULL,
    aggregate_type text COLLATE "C" NOT NULL,
    aggregate_id   text COLLATE "C" NOT NULL,
    payload        json NOT NULL
);

CREATE TABLE hookkeeper.outbox_sequences (
    last_sequence  bigint NOT NULL,
    service        text COLLATE "C" NOT NULL,
    aggregate_type text COLLATE "C" NOT NULL,
    aggregate_id   text COLLATE "C" NOT NULL,
    PRIMARY KEY (aggregate_id, aggregate_type, service)
) WITH (fillfactor = 80);
