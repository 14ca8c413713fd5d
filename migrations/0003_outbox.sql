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

-- The configured endpoints and notice channels, and how far each has read the outbox.
-- Whoever changes an endpoint's deliveries holds its row.
CREATE TABLE hookkeeper.endpoints (
    name         text COLLATE "C" PRIMARY KEY,
    -- Null for a notice channel.
    service      text,
    -- Patterns for LIKE.
    event_types  text[] NOT NULL,
    providers    text[] NOT NULL,
    configured   boolean NOT NULL DEFAULT true,
    -- Each event up to here that it wants has a delivery.
    position     bigint NOT NULL,
    -- Until then a dispatcher is queued or, once there is a `dispatcher`, running.
    lease_until  timestamptz NOT NULL DEFAULT '-infinity',
    dispatcher   uuid,
    -- Failed attempts since the last success.
    failures     integer NOT NULL DEFAULT 0,
    paused_until timestamptz
) WITH (fillfactor = 10);

-- It takes an event's columns, since passing the row would fetch its payload.
CREATE FUNCTION hookkeeper.wants(endpoint hookkeeper.endpoints, service text, event_type text, aggregate_type text, aggregate_id text)
RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN endpoint.service IS NULL THEN aggregate_type = 'notice' AND aggregate_id = endpoint.name
        WHEN endpoint.service <> service OR aggregate_type IN ('notice', 'dead_letter') THEN false
        WHEN aggregate_type = 'provider_event' THEN split_part(aggregate_id, ':', 1) = ANY(endpoint.providers)
        ELSE event_type LIKE ANY(endpoint.event_types)
    END
$$;

-- Events of one lane go one after another. Two aggregates that share a hash merely take turns.
CREATE FUNCTION hookkeeper.lane(aggregate_type text, aggregate_id text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT hashtextextended(aggregate_type || ':' || aggregate_id, 0) $$;

-- One event for one endpoint. The first unfinished delivery of a lane is never `waiting`.
CREATE TABLE hookkeeper.deliveries (
    id            uuid PRIMARY KEY,
    event_id      uuid NOT NULL,
    position      bigint NOT NULL,
    lane          bigint NOT NULL,
    queued_at     timestamptz NOT NULL,
    finished_at   timestamptz,
    attempts      integer NOT NULL DEFAULT 0,
    endpoint      text COLLATE "C" NOT NULL,
    status        text NOT NULL CHECK (status IN ('pending', 'waiting', 'retrying', 'delivered', 'dead')),
    error_code    text,
    error_message text,
    history       jsonb NOT NULL DEFAULT '[]',
    UNIQUE (event_id, endpoint)
);
CREATE INDEX deliveries_pending ON hookkeeper.deliveries (endpoint, position) WHERE status = 'pending';
CREATE INDEX deliveries_by_lane ON hookkeeper.deliveries (endpoint, lane, position) WHERE finished_at IS NULL;
CREATE INDEX deliveries_failed ON hookkeeper.deliveries (id) WHERE status IN ('retrying', 'dead');
