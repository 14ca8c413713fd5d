-- The two transactions that store and apply one group of paid invoices.
SELECT nextval('ceiling.numbers') AS last \gset
\set first :last - :group + 1

BEGIN;
INSERT INTO hookkeeper.webhook_events (id, received_at, service, provider, event_id, event_type, request_id, trace_id, headers, body)
SELECT ceiling.id(n), now(), 'default', 'stripe', md5(n::text), 'invoice.paid', request_id, request_id, headers, body || ''::bytea
FROM ceiling.model, generate_series(:first::bigint, :last::bigint) AS n;
INSERT INTO apalis.jobs (id, job_type, job, status) VALUES (:last::text, 'ceiling', repeat('x', 40 * :group::int)::bytea, 'Done');
COMMIT;

BEGIN;
WITH new AS MATERIALIZED (
    SELECT n, ceiling.id(n) AS id, subscription, customer, name
    FROM generate_series(:first::bigint, :last::bigint) AS n JOIN ceiling.owners ON place = n % :owners::bigint
), events AS (
    UPDATE hookkeeper.webhook_events AS event
    SET status = 'processed', attempts = 1, settled_at = now(), customer_id = customer, payment_id = new.id, subscription_id = subscription
    FROM new WHERE event.id = new.id
), payments AS (
    INSERT INTO hookkeeper.payments (id, service, provider, external_payment_id, customer_id, subscription_id, status, amount, refunded_amount, partial, record)
    SELECT id, 'default', 'stripe', md5(n::text), customer, subscription, 'succeeded', 1900, 0, false, record FROM ceiling.model, new
), grants AS (
    INSERT INTO hookkeeper.grants (subscription_id, effective_at, reference, payment_id, withdrawn, terms, coverage)
    SELECT subscription, now(), md5(n::text), id, false, terms, coverage FROM ceiling.model, new
), subscriptions AS (
    UPDATE hookkeeper.subscriptions SET review_at = review_at + interval '30 days' FROM new WHERE subscriptions.id = subscription
), news AS (
    SELECT id, told.* FROM ceiling.model, new,
        LATERAL (VALUES ('subscription', subscription::text, payment_news), ('customer', name, license_news)) AS told (kind, aggregate, payload)
), sequences AS (
    UPDATE hookkeeper.outbox_sequences SET last_sequence = last_sequence + 1
    FROM news WHERE (aggregate_id, aggregate_type, service) = (aggregate COLLATE "C", kind, 'default')
)
INSERT INTO hookkeeper.outbox (service, occurred_at, id, sequence, event_type, aggregate_type, aggregate_id, payload)
SELECT 'default', now(), id, 1, 'PaymentSucceeded', kind, aggregate, payload FROM news;
COMMIT;
