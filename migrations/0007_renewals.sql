CREATE TABLE hookkeeper.cards (
    id            uuid PRIMARY KEY,
    customer_id   uuid NOT NULL REFERENCES hookkeeper.customers DEFERRABLE INITIALLY DEFERRED,
    created_at    timestamptz NOT NULL DEFAULT now(),
    service       text NOT NULL,
    provider      text COLLATE "C" NOT NULL,
    status        text NOT NULL CHECK (status IN ('active', 'inactive', 'deleted')),
    masked_number text NOT NULL,
    brand         text,
    -- The billing key, encrypted so that it opens only in this row, and a keyed hash of it.
    sealed_key    bytea,
    fingerprint   text COLLATE "C",
    CHECK ((status = 'deleted') = (sealed_key IS NULL))
);
CREATE INDEX cards_by_customer ON hookkeeper.cards (customer_id, id);
CREATE INDEX cards_by_fingerprint ON hookkeeper.cards (fingerprint) WHERE fingerprint IS NOT NULL;

CREATE TABLE hookkeeper.charge_attempts (
    -- The order id and the idempotency key are `hk_` and these 32 digits.
    id              uuid PRIMARY KEY,
    customer_id     uuid NOT NULL,
    subscription_id uuid,
    card_id         uuid,
    payment_id      uuid,
    amount          bigint NOT NULL CHECK (amount > 0),
    -- The end of the period that it pays to follow.
    follows         timestamptz,
    -- Business time.
    sent_at         timestamptz NOT NULL,
    -- The real times between which a request may be on its way to the provider.
    leased_at       timestamptz NOT NULL,
    leased_until    timestamptz NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now(),
    service         text NOT NULL,
    provider        text COLLATE "C" NOT NULL,
    provider_ref    text COLLATE "C",
    currency        text NOT NULL,
    purpose         text NOT NULL CHECK (purpose IN ('first', 'renewal', 'pay', 'upgrade', 'one_off')),
    status          text NOT NULL CHECK (status IN
        ('pending', 'unknown', 'paid', 'paid_late', 'declined', 'lost', 'unsent')),
    request_key     text COLLATE "C",
    record          json NOT NULL
);
-- These two stand behind the promise that a card is never charged twice for one period.
CREATE UNIQUE INDEX charge_attempts_one_open ON hookkeeper.charge_attempts (subscription_id)
    WHERE status IN ('pending', 'unknown');
CREATE UNIQUE INDEX charge_attempts_one_paid ON hookkeeper.charge_attempts (subscription_id, follows)
    WHERE status = 'paid' AND follows IS NOT NULL;
CREATE INDEX charge_attempts_open ON hookkeeper.charge_attempts (id) WHERE status IN ('pending', 'unknown');
CREATE INDEX charge_attempts_lost ON hookkeeper.charge_attempts (leased_until) WHERE status = 'lost';
CREATE INDEX charge_attempts_unsent ON hookkeeper.charge_attempts (subscription_id) WHERE status = 'unsent';
CREATE INDEX charge_attempts_by_customer ON hookkeeper.charge_attempts (customer_id, id);
CREATE INDEX charge_attempts_by_request ON hookkeeper.charge_attempts (request_key) WHERE request_key IS NOT NULL;

CREATE UNIQUE INDEX subscriptions_one_open ON hookkeeper.subscriptions (customer_id)
    WHERE billed_by = 'gateway' AND status <> 'expired';
CREATE INDEX subscriptions_to_bill ON hookkeeper.subscriptions (next_billing_at)
    WHERE billed_by = 'gateway' AND next_billing_at IS NOT NULL;
