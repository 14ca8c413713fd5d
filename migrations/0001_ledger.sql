-- The tables that take a row for every payment carry no foreign keys, which would each cost a
-- look-up and a row lock. One transaction writes them together, and `doctor` checks their references.

CREATE TABLE hookkeeper.services (
    name      text PRIMARY KEY,
    free_plan text
);

CREATE TABLE hookkeeper.sandbox_clock (
    single_row boolean PRIMARY KEY DEFAULT true CHECK (single_row),
    now        timestamptz NOT NULL
);

-- Business time, the same for every replica and for the application's own SQL.
CREATE FUNCTION hookkeeper.now() RETURNS timestamptz LANGUAGE sql STABLE
AS $$ SELECT coalesce((SELECT now FROM hookkeeper.sandbox_clock), statement_timestamp()) $$;

CREATE TABLE hookkeeper.webhook_events (
    id              uuid PRIMARY KEY,
    received_at     timestamptz NOT NULL,
    -- What the sandbox clock showed at receipt, if it was set.
    sandbox_at      timestamptz,
    settled_at      timestamptz,
    attempts        integer NOT NULL DEFAULT 0,
    -- Nothing vouches for the body: only a look-up is believed.
    hint            boolean NOT NULL DEFAULT false,
    service         text NOT NULL,
    provider        text COLLATE "C" NOT NULL,
    event_id        text COLLATE "C" NOT NULL,
    event_type      text NOT NULL,
    status          text NOT NULL DEFAULT 'received'
                    CHECK (status IN ('received', 'processed', 'ignored', 'failed')),
    error_code      text,
    error_message   text,
    customer_id     uuid,
    payment_id      uuid,
    subscription_id uuid,
    -- What would let a failed event succeed, such as a customer that does not exist yet.
    awaits          text[],
    request_id      text NOT NULL,
    trace_id        text NOT NULL,
    headers         json NOT NULL,
    body            bytea,
    UNIQUE (event_id, provider)
) WITH (toast_tuple_target = 768); -- Bodies live out of line, so a change of status does not copy them.

DO $$ BEGIN
    ALTER TABLE hookkeeper.webhook_events ALTER COLUMN body SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN NULL;
END $$;

CREATE INDEX webhook_events_unprocessed ON hookkeeper.webhook_events (status, id) WHERE status <> 'processed';
CREATE INDEX webhook_events_by_error ON hookkeeper.webhook_events (error_code, id) WHERE error_code IS NOT NULL;
CREATE INDEX webhook_events_by_customer ON hookkeeper.webhook_events (customer_id, id) WHERE customer_id IS NOT NULL;
CREATE INDEX webhook_events_by_payment ON hookkeeper.webhook_events (payment_id) WHERE payment_id IS NOT NULL;
CREATE INDEX webhook_events_awaiting ON hookkeeper.webhook_events USING gin (awaits)
    WITH (fastupdate = off) WHERE awaits IS NOT NULL;

CREATE TABLE hookkeeper.customers (
    id          uuid PRIMARY KEY,
    service     text NOT NULL REFERENCES hookkeeper.services,
    -- The application's own id.
    name        text COLLATE "C" NOT NULL,
    email       text COLLATE "C",
    provisional boolean NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT now(),
    UNIQUE (name, service)
);
CREATE INDEX customers_by_email ON hookkeeper.customers (email) WHERE email IS NOT NULL;

CREATE TABLE hookkeeper.customer_links (
    provider    text COLLATE "C" NOT NULL,
    external_id text COLLATE "C" NOT NULL,
    customer_id uuid NOT NULL REFERENCES hookkeeper.customers DEFERRABLE INITIALLY DEFERRED,
    basis       text NOT NULL CHECK (basis IN ('provisional', 'email', 'stated')),
    PRIMARY KEY (external_id, provider)
);
CREATE INDEX customer_links_by_customer ON hookkeeper.customer_links (customer_id);

CREATE TABLE hookkeeper.payments (
    id                  uuid PRIMARY KEY,
    amount              bigint CHECK (amount >= 0),
    refunded_amount     bigint NOT NULL CHECK (refunded_amount >= 0),
    paid_at             timestamptz,
    created_at          timestamptz NOT NULL DEFAULT now(),
    customer_id         uuid,
    subscription_id     uuid,
    partial             boolean NOT NULL,
    service             text NOT NULL,
    provider            text COLLATE "C" NOT NULL,
    external_payment_id text COLLATE "C" NOT NULL,
    status              text NOT NULL CHECK (status IN ('pending', 'succeeded', 'failed', 'refunded', 'disputed')),
    currency            text,
    plan                text,
    -- Why it grants nothing yet.
    hold                text,
    awaits              text[],
    -- The merged facts, from which the columns above follow.
    record              json NOT NULL,
    UNIQUE (external_payment_id, provider)
);
CREATE INDEX payments_by_customer ON hookkeeper.payments (customer_id, id) WHERE customer_id IS NOT NULL;
CREATE INDEX payments_unusual ON hookkeeper.payments (status, id) WHERE status <> 'succeeded';
CREATE INDEX payments_awaiting ON hookkeeper.payments USING gin (awaits)
    WITH (fastupdate = off) WHERE awaits IS NOT NULL;

-- A payment's ids other than its `external_payment_id`.
CREATE TABLE hookkeeper.payment_aliases (
    provider   text COLLATE "C" NOT NULL,
    alias      text COLLATE "C" NOT NULL,
    payment_id uuid NOT NULL,
    PRIMARY KEY (alias, provider)
);

CREATE TABLE hookkeeper.subscriptions (
    id                   uuid PRIMARY KEY,
    customer_id          uuid NOT NULL REFERENCES hookkeeper.customers DEFERRABLE INITIALLY DEFERRED,
    current_period_start timestamptz,
    current_period_end   timestamptz,
    -- When access ends if nothing else happens, grace included. Null without access.
    access_until         timestamptz,
    -- When the clock alone next changes the status.
    review_at            timestamptz,
    next_billing_at      timestamptz,
    created_at           timestamptz NOT NULL DEFAULT now(),
    retry_count          integer NOT NULL DEFAULT 0,
    service              text NOT NULL,
    provider             text COLLATE "C" NOT NULL,
    external_id          text COLLATE "C",
    billed_by            text NOT NULL CHECK (billed_by IN ('provider', 'gateway')),
    status               text NOT NULL CHECK (status IN
        ('incomplete', 'trial', 'active', 'past_due', 'suspended', 'canceled', 'extended', 'expired')),
    plan                 text,
    coverage             json,
    record               json NOT NULL
);
CREATE UNIQUE INDEX subscriptions_by_external_id ON hookkeeper.subscriptions (external_id, provider)
    WHERE external_id IS NOT NULL;
CREATE UNIQUE INDEX subscriptions_single ON hookkeeper.subscriptions (customer_id)
    WHERE external_id IS NULL AND billed_by = 'provider';
CREATE INDEX subscriptions_by_customer ON hookkeeper.subscriptions (customer_id);
CREATE INDEX subscriptions_to_review ON hookkeeper.subscriptions (review_at) WHERE review_at IS NOT NULL;

CREATE TABLE hookkeeper.grants (
    subscription_id uuid NOT NULL,
    effective_at    timestamptz NOT NULL,
    payment_id      uuid UNIQUE,
    withdrawn       boolean NOT NULL,
    -- Orders grants of one instant: the provider's payment id, where there is a payment.
    reference       text COLLATE "C" NOT NULL,
    terms           json NOT NULL,
    -- The period after this grant and all before it, so that a late grant replays only later ones.
    coverage        json,
    PRIMARY KEY (subscription_id, effective_at, reference)
);

CREATE TABLE hookkeeper.subscription_changes (
    subscription_id uuid NOT NULL,
    id              bigint GENERATED ALWAYS AS IDENTITY,
    changed_at      timestamptz NOT NULL,
    from_status     text,
    to_status       text NOT NULL,
    cause           text NOT NULL,
    PRIMARY KEY (subscription_id, id)
);

CREATE VIEW hookkeeper.entitlements AS
SELECT customers.service,
       customers.name AS customer,
       best.id IS NOT NULL AS access,
       coalesce(best.plan, services.free_plan) AS plan,
       CASE WHEN best.current_period_end > hookkeeper.now()
            THEN least(best.current_period_end, best.access_until)
            ELSE best.access_until END AS until,
       best.access_until,
       best.id AS subscription_id
FROM hookkeeper.customers
JOIN hookkeeper.services ON services.name = customers.service
LEFT JOIN LATERAL (
    SELECT id, plan, current_period_end, access_until
    FROM hookkeeper.subscriptions
    WHERE customer_id = customers.id AND access_until > hookkeeper.now()
    ORDER BY access_until DESC, plan COLLATE "C" DESC, id DESC
    LIMIT 1
) best ON true;
