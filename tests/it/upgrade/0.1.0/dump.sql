SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA apalis;
CREATE SCHEMA hookkeeper;
CREATE EXTENSION IF NOT EXISTS hstore WITH SCHEMA public;
COMMENT ON EXTENSION hstore IS 'data type for storing sets of (key, value) pairs';
CREATE EXTENSION IF NOT EXISTS pgcrypto WITH SCHEMA public;
COMMENT ON EXTENSION pgcrypto IS 'cryptographic functions';
CREATE FUNCTION apalis.generate_ulid() RETURNS text
    LANGUAGE plpgsql
    AS $$
DECLARE
  -- Crockford's Base32
  encoding   BYTEA = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
  timestamp  BYTEA = E'\\000\\000\\000\\000\\000\\000';
  output     TEXT = '';
  unix_time  BIGINT;
  ulid       BYTEA;
  rand       BYTEA;
BEGIN
  -- 6 timestamp bytes
  unix_time = (EXTRACT(EPOCH FROM CLOCK_TIMESTAMP()) * 1000)::BIGINT;
  timestamp = SET_BYTE(timestamp, 0, (unix_time >> 40)::BIT(8)::INTEGER);
  timestamp = SET_BYTE(timestamp, 1, (unix_time >> 32)::BIT(8)::INTEGER);
  timestamp = SET_BYTE(timestamp, 2, (unix_time >> 24)::BIT(8)::INTEGER);
  timestamp = SET_BYTE(timestamp, 3, (unix_time >> 16)::BIT(8)::INTEGER);
  timestamp = SET_BYTE(timestamp, 4, (unix_time >> 8)::BIT(8)::INTEGER);
  timestamp = SET_BYTE(timestamp, 5, unix_time::BIT(8)::INTEGER);
  -- 10 entropy bytes, taken from a core gen_random_uuid(). Bytes 1-6 and 11-14
  -- of the UUID are fully random (we skip the version/variant bytes at offsets
  -- 7 and 9), preserving the full 80 bits of ULID entropy.
  rand = uuid_send(gen_random_uuid());
  ulid = timestamp || substr(rand, 1, 6) || substr(rand, 11, 4);
  -- Encode the timestamp
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 0) & 224) >> 5));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 0) & 31)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 1) & 248) >> 3));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 1) & 7) << 2) | ((GET_BYTE(ulid, 2) & 192) >> 6)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 2) & 62) >> 1));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 2) & 1) << 4) | ((GET_BYTE(ulid, 3) & 240) >> 4)));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 3) & 15) << 1) | ((GET_BYTE(ulid, 4) & 128) >> 7)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 4) & 124) >> 2));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 4) & 3) << 3) | ((GET_BYTE(ulid, 5) & 224) >> 5)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 5) & 31)));
  -- Encode the entropy
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 6) & 248) >> 3));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 6) & 7) << 2) | ((GET_BYTE(ulid, 7) & 192) >> 6)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 7) & 62) >> 1));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 7) & 1) << 4) | ((GET_BYTE(ulid, 8) & 240) >> 4)));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 8) & 15) << 1) | ((GET_BYTE(ulid, 9) & 128) >> 7)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 9) & 124) >> 2));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 9) & 3) << 3) | ((GET_BYTE(ulid, 10) & 224) >> 5)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 10) & 31)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 11) & 248) >> 3));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 11) & 7) << 2) | ((GET_BYTE(ulid, 12) & 192) >> 6)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 12) & 62) >> 1));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 12) & 1) << 4) | ((GET_BYTE(ulid, 13) & 240) >> 4)));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 13) & 15) << 1) | ((GET_BYTE(ulid, 14) & 128) >> 7)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 14) & 124) >> 2));
  output = output || CHR(GET_BYTE(encoding, ((GET_BYTE(ulid, 14) & 3) << 3) | ((GET_BYTE(ulid, 15) & 224) >> 5)));
  output = output || CHR(GET_BYTE(encoding, (GET_BYTE(ulid, 15) & 31)));
  RETURN output;
END
$$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE apalis.jobs (
    job bytea NOT NULL,
    id text NOT NULL,
    job_type text NOT NULL,
    status text DEFAULT 'Pending'::text NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    max_attempts integer DEFAULT 25 NOT NULL,
    run_at timestamp with time zone DEFAULT now() NOT NULL,
    last_result jsonb,
    lock_at timestamp with time zone,
    lock_by text,
    done_at timestamp with time zone,
    priority integer DEFAULT 0,
    idempotency_key text,
    metadata public.hstore
);
CREATE FUNCTION apalis.get_jobs(worker_id text, v_job_type text, v_job_count integer DEFAULT 5) RETURNS SETOF apalis.jobs
    LANGUAGE sql
    AS $$
    WITH jobs AS (
        SELECT id
        FROM apalis.jobs
        WHERE
            (
                status = 'Pending'
                OR (
                    status = 'Failed'
                    AND attempts < max_attempts
                )
            )
            AND run_at < now()
            AND job_type = v_job_type
        ORDER BY priority DESC, run_at ASC
        LIMIT v_job_count
        FOR UPDATE SKIP LOCKED
    )
    UPDATE apalis.jobs j
    SET
        status = 'Queued',
        lock_by = worker_id,
        lock_at = now()
    FROM jobs
    WHERE j.id = jobs.id
    RETURNING j.*;
$$;
CREATE FUNCTION apalis.notify_new_jobs() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF NEW.run_at <= now() THEN
        PERFORM pg_notify(
            'apalis::job::insert',
            json_build_object(
                'job_type', NEW.job_type,
                'id', NEW.id,
                'run_at', NEW.run_at
            )::text
        );
    END IF;
    RETURN NEW;
END;
$$;
CREATE FUNCTION apalis.push_job(job_type text, job json DEFAULT NULL::json, status text DEFAULT 'Pending'::text, run_at timestamp with time zone DEFAULT now(), max_attempts integer DEFAULT 25, priority integer DEFAULT 0) RETURNS apalis.jobs
    LANGUAGE plpgsql
    AS $$
        DECLARE
            v_job_row apalis.jobs;
            v_job_id text;
        BEGIN
        IF job_type is not NULL and length(job_type) > 512 THEN raise exception 'Job_type is too long (max length: 512).' USING errcode = 'APAJT';
        END IF;
        IF max_attempts < 1 THEN raise exception 'Job maximum attempts must be at least 1.' USING errcode = 'APAMA';
        end IF;
        SELECT
            apalis.generate_ulid() INTO v_job_id;
        INSERT INTO
            apalis.jobs
        VALUES
            (
                job,
                v_job_id,
                job_type,
                status,
                0,
                max_attempts,
                run_at,
                NULL,
                NULL,
                NULL,
                NULL,
                priority
            )
            returning * INTO v_job_row;
            RETURN v_job_row;
END;
$$;
CREATE FUNCTION hookkeeper.lane(aggregate_type text, aggregate_id text) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $$ SELECT hashtextextended(aggregate_type || ':' || aggregate_id, 0) $$;
CREATE FUNCTION hookkeeper.now() RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$ SELECT coalesce((SELECT now FROM hookkeeper.sandbox_clock), statement_timestamp()) $$;
CREATE TABLE hookkeeper.endpoints (
    name text NOT NULL COLLATE pg_catalog."C",
    service text,
    event_types text[] NOT NULL,
    providers text[] NOT NULL,
    configured boolean DEFAULT true NOT NULL,
    "position" bigint NOT NULL,
    lease_until timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    dispatcher uuid,
    failures integer DEFAULT 0 NOT NULL,
    paused_until timestamp with time zone
)
WITH (fillfactor='10');
CREATE FUNCTION hookkeeper.wants(endpoint hookkeeper.endpoints, service text, event_type text, aggregate_type text, aggregate_id text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT CASE
        WHEN endpoint.service IS NULL THEN aggregate_type = 'notice' AND aggregate_id = endpoint.name
        WHEN endpoint.service <> service OR aggregate_type IN ('notice', 'dead_letter') THEN false
        WHEN aggregate_type = 'provider_event' THEN split_part(aggregate_id, ':', 1) = ANY(endpoint.providers)
        ELSE event_type LIKE ANY(endpoint.event_types)
    END
$$;
CREATE TABLE apalis._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE apalis.workers (
    id text NOT NULL,
    worker_type text NOT NULL,
    storage_name text NOT NULL,
    layers text DEFAULT ''::text NOT NULL,
    last_seen timestamp with time zone DEFAULT now() NOT NULL,
    started_at timestamp with time zone
);
CREATE TABLE hookkeeper._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE hookkeeper.audit_log (
    id uuid NOT NULL,
    at timestamp with time zone NOT NULL,
    actor text NOT NULL COLLATE pg_catalog."C",
    channel text NOT NULL,
    service text,
    action text NOT NULL COLLATE pg_catalog."C",
    target text COLLATE pg_catalog."C",
    details jsonb NOT NULL,
    outcome text,
    CONSTRAINT audit_log_channel_check CHECK ((channel = ANY (ARRAY['api'::text, 'console'::text, 'cli'::text])))
);
CREATE TABLE hookkeeper.backfill_schedules (
    provider text NOT NULL,
    enqueued_at timestamp with time zone NOT NULL
);
CREATE TABLE hookkeeper.backfills (
    provider text NOT NULL,
    purpose text NOT NULL,
    owner uuid NOT NULL,
    since timestamp with time zone NOT NULL,
    started_at timestamp with time zone NOT NULL,
    list text,
    cursor text,
    seen bigint NOT NULL,
    stored bigint NOT NULL,
    CONSTRAINT backfills_purpose_check CHECK ((purpose = ANY (ARRAY['events'::text, 'import'::text, 'schedule'::text])))
);
CREATE TABLE hookkeeper.cards (
    id uuid NOT NULL,
    customer_id uuid NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    service text NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL,
    masked_number text NOT NULL,
    brand text,
    sealed_key bytea,
    fingerprint text COLLATE pg_catalog."C",
    CONSTRAINT cards_check CHECK (((status = 'deleted'::text) = (sealed_key IS NULL))),
    CONSTRAINT cards_status_check CHECK ((status = ANY (ARRAY['active'::text, 'inactive'::text, 'deleted'::text])))
);
CREATE TABLE hookkeeper.charge_attempts (
    id uuid NOT NULL,
    customer_id uuid NOT NULL,
    subscription_id uuid,
    card_id uuid,
    payment_id uuid,
    amount bigint NOT NULL,
    follows timestamp with time zone,
    sent_at timestamp with time zone NOT NULL,
    leased_at timestamp with time zone NOT NULL,
    leased_until timestamp with time zone NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    service text NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    provider_ref text COLLATE pg_catalog."C",
    currency text NOT NULL,
    purpose text NOT NULL,
    status text NOT NULL,
    request_key text COLLATE pg_catalog."C",
    record json NOT NULL,
    CONSTRAINT charge_attempts_amount_check CHECK ((amount > 0)),
    CONSTRAINT charge_attempts_purpose_check CHECK ((purpose = ANY (ARRAY['first'::text, 'renewal'::text, 'pay'::text, 'upgrade'::text, 'one_off'::text]))),
    CONSTRAINT charge_attempts_status_check CHECK ((status = ANY (ARRAY['pending'::text, 'unknown'::text, 'paid'::text, 'paid_late'::text, 'declined'::text, 'lost'::text, 'unsent'::text])))
);
CREATE TABLE hookkeeper.console_sessions (
    key bytea NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    notice jsonb
);
CREATE TABLE hookkeeper.customer_links (
    provider text NOT NULL COLLATE pg_catalog."C",
    external_id text NOT NULL COLLATE pg_catalog."C",
    customer_id uuid NOT NULL,
    basis text NOT NULL,
    CONSTRAINT customer_links_basis_check CHECK ((basis = ANY (ARRAY['provisional'::text, 'email'::text, 'stated'::text])))
);
CREATE TABLE hookkeeper.customers (
    id uuid NOT NULL,
    service text NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    email text COLLATE pg_catalog."C",
    provisional boolean NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE hookkeeper.dead_letters (
    id uuid NOT NULL,
    job_type text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    service text,
    job bytea NOT NULL,
    error_code text NOT NULL,
    error_message text NOT NULL,
    attempts integer NOT NULL,
    history jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    resolved_at timestamp with time zone,
    resolved_by text,
    resolution text,
    reason text,
    CONSTRAINT dead_letters_check CHECK (((resolved_at IS NULL) = (resolution IS NULL))),
    CONSTRAINT dead_letters_resolution_check CHECK ((resolution = ANY (ARRAY['requeued'::text, 'discarded'::text, 'accepted'::text, 'succeeded'::text])))
);
CREATE TABLE hookkeeper.deliveries (
    id uuid NOT NULL,
    event_id uuid NOT NULL,
    "position" bigint NOT NULL,
    lane bigint NOT NULL,
    queued_at timestamp with time zone NOT NULL,
    finished_at timestamp with time zone,
    attempts integer DEFAULT 0 NOT NULL,
    endpoint text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL,
    error_code text,
    error_message text,
    history jsonb DEFAULT '[]'::jsonb NOT NULL,
    CONSTRAINT deliveries_status_check CHECK ((status = ANY (ARRAY['pending'::text, 'waiting'::text, 'retrying'::text, 'delivered'::text, 'dead'::text])))
);
CREATE TABLE hookkeeper.services (
    name text NOT NULL,
    free_plan text
);
CREATE TABLE hookkeeper.subscriptions (
    id uuid NOT NULL,
    customer_id uuid NOT NULL,
    current_period_start timestamp with time zone,
    current_period_end timestamp with time zone,
    access_until timestamp with time zone,
    review_at timestamp with time zone,
    next_billing_at timestamp with time zone,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    retry_count integer DEFAULT 0 NOT NULL,
    service text NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    external_id text COLLATE pg_catalog."C",
    billed_by text NOT NULL,
    status text NOT NULL,
    plan text,
    coverage json,
    record json NOT NULL,
    CONSTRAINT subscriptions_billed_by_check CHECK ((billed_by = ANY (ARRAY['provider'::text, 'gateway'::text]))),
    CONSTRAINT subscriptions_status_check CHECK ((status = ANY (ARRAY['incomplete'::text, 'trial'::text, 'active'::text, 'past_due'::text, 'suspended'::text, 'canceled'::text, 'extended'::text, 'expired'::text])))
);
CREATE VIEW hookkeeper.entitlements AS
 SELECT customers.service,
    customers.name AS customer,
    (best.id IS NOT NULL) AS access,
    COALESCE(best.plan, services.free_plan) AS plan,
        CASE
            WHEN (best.current_period_end > hookkeeper.now()) THEN LEAST(best.current_period_end, best.access_until)
            ELSE best.access_until
        END AS until,
    best.access_until,
    best.id AS subscription_id
   FROM ((hookkeeper.customers
     JOIN hookkeeper.services ON ((services.name = customers.service)))
     LEFT JOIN LATERAL ( SELECT subscriptions.id,
            subscriptions.plan,
            subscriptions.current_period_end,
            subscriptions.access_until
           FROM hookkeeper.subscriptions
          WHERE ((subscriptions.customer_id = customers.id) AND (subscriptions.access_until > hookkeeper.now()))
          ORDER BY subscriptions.access_until DESC, (subscriptions.plan COLLATE "C") DESC, subscriptions.id DESC
         LIMIT 1) best ON (true));
CREATE TABLE hookkeeper.event_counts (
    slice timestamp with time zone NOT NULL,
    events bigint NOT NULL
);
CREATE TABLE hookkeeper.grants (
    subscription_id uuid NOT NULL,
    effective_at timestamp with time zone NOT NULL,
    payment_id uuid,
    withdrawn boolean NOT NULL,
    reference text NOT NULL COLLATE pg_catalog."C",
    terms json NOT NULL,
    coverage json
);
CREATE TABLE hookkeeper.idempotency_keys (
    service text NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    status integer,
    reply bytea
);
CREATE TABLE hookkeeper.job_retries (
    job_type text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    attempts integer NOT NULL,
    history jsonb NOT NULL,
    next_try_at timestamp with time zone
);
CREATE TABLE hookkeeper.job_schedules (
    name text NOT NULL,
    due_at timestamp with time zone NOT NULL
);
CREATE TABLE hookkeeper.job_trials (
    job_id text NOT NULL,
    runs integer NOT NULL
);
CREATE TABLE hookkeeper.notice_cursors (
    channel text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    noticed_at timestamp with time zone
);
CREATE TABLE hookkeeper.outbox (
    "position" bigint NOT NULL,
    id uuid NOT NULL,
    sequence bigint NOT NULL,
    occurred_at timestamp with time zone NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    service text NOT NULL,
    event_type text NOT NULL,
    aggregate_type text NOT NULL COLLATE pg_catalog."C",
    aggregate_id text NOT NULL COLLATE pg_catalog."C",
    payload json NOT NULL
);
CREATE TABLE hookkeeper.outbox_archive (
    "position" bigint NOT NULL,
    id uuid NOT NULL,
    sequence bigint NOT NULL,
    occurred_at timestamp with time zone NOT NULL,
    created_at timestamp with time zone NOT NULL,
    archived_at timestamp with time zone DEFAULT now() NOT NULL,
    service text NOT NULL COLLATE pg_catalog."C",
    event_type text NOT NULL,
    aggregate_type text NOT NULL,
    aggregate_id text NOT NULL,
    payload json,
    deliveries jsonb NOT NULL
);
ALTER TABLE hookkeeper.outbox ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME hookkeeper.outbox_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE hookkeeper.outbox_sequences (
    last_sequence bigint NOT NULL,
    service text NOT NULL COLLATE pg_catalog."C",
    aggregate_type text NOT NULL COLLATE pg_catalog."C",
    aggregate_id text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='80');
CREATE TABLE hookkeeper.payment_aliases (
    provider text NOT NULL COLLATE pg_catalog."C",
    alias text NOT NULL COLLATE pg_catalog."C",
    payment_id uuid NOT NULL
);
CREATE TABLE hookkeeper.payments (
    id uuid NOT NULL,
    amount bigint,
    refunded_amount bigint NOT NULL,
    paid_at timestamp with time zone,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    customer_id uuid,
    subscription_id uuid,
    partial boolean NOT NULL,
    service text NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    external_payment_id text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL,
    currency text,
    plan text,
    hold text,
    awaits text[],
    record json NOT NULL,
    CONSTRAINT payments_amount_check CHECK ((amount >= 0)),
    CONSTRAINT payments_refunded_amount_check CHECK ((refunded_amount >= 0)),
    CONSTRAINT payments_status_check CHECK ((status = ANY (ARRAY['pending'::text, 'succeeded'::text, 'failed'::text, 'refunded'::text, 'disputed'::text])))
);
CREATE TABLE hookkeeper.sandbox_clock (
    single_row boolean DEFAULT true NOT NULL,
    now timestamp with time zone NOT NULL,
    CONSTRAINT sandbox_clock_single_row_check CHECK (single_row)
);
CREATE TABLE hookkeeper.subscription_changes (
    subscription_id uuid NOT NULL,
    id bigint NOT NULL,
    changed_at timestamp with time zone NOT NULL,
    from_status text,
    to_status text NOT NULL,
    cause text NOT NULL
);
ALTER TABLE hookkeeper.subscription_changes ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME hookkeeper.subscription_changes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE hookkeeper.webhook_events (
    id uuid NOT NULL,
    received_at timestamp with time zone NOT NULL,
    sandbox_at timestamp with time zone,
    settled_at timestamp with time zone,
    attempts integer DEFAULT 0 NOT NULL,
    hint boolean DEFAULT false NOT NULL,
    service text NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    event_id text NOT NULL COLLATE pg_catalog."C",
    event_type text NOT NULL,
    status text DEFAULT 'received'::text NOT NULL,
    error_code text,
    error_message text,
    customer_id uuid,
    payment_id uuid,
    subscription_id uuid,
    awaits text[],
    request_id text NOT NULL,
    trace_id text NOT NULL,
    headers json NOT NULL,
    body bytea,
    CONSTRAINT webhook_events_status_check CHECK ((status = ANY (ARRAY['received'::text, 'processed'::text, 'ignored'::text, 'failed'::text])))
)
WITH (toast_tuple_target='768');
INSERT INTO apalis._sqlx_migrations VALUES (20220530084123, 'jobs workers', '2026-12-19 00:35:19.367929+00', true, '\xd0839c6f57a379769dc27ccd581feb3d2709239c8f138e05271c9e3c760c4517a78a4d8912ab3d63b074b28d15ec74e9', 18549420);
INSERT INTO apalis._sqlx_migrations VALUES (20220709210445, 'add job fn', '2026-12-19 00:35:19.367929+00', true, '\x14f906e53a627f1b27996e74e8e69dbc29ee70519e7af4f0032a27c75ed706a34af8bafecc8f8572855f314cbc5a7ba9', 1243558);
INSERT INTO apalis._sqlx_migrations VALUES (20230330210841, 'replace add job fn', '2026-12-19 00:35:19.367929+00', true, '\xd9b6e57e6de60db1647e2447cf36bf0eafbec266f1d482bd196affc97617efbc4c07bad826706c7b3a0b3960cf9f727b', 7125577);
INSERT INTO apalis._sqlx_migrations VALUES (20230408110421, 'drop old push job', '2026-12-19 00:35:19.367929+00', true, '\x3656a91fe9c652ca23df775a601409a9252357f47088d6bcf2025fda2dd67e50c99ad94d1d2ca569c91c343189c58e33', 920133);
INSERT INTO apalis._sqlx_migrations VALUES (20230408234928, 'add get jobs fn ', '2026-12-19 00:35:19.367929+00', true, '\x176c3acaf1097ff45da76d4c746af766640027b6721a056b3fc3fcc4ab8192344920b4415e8dae46f5136ee223ed5f6b', 965728);
INSERT INTO apalis._sqlx_migrations VALUES (20240225141841, 'replace add job fn remove jid', '2026-12-19 00:35:19.367929+00', true, '\xc53560b7a312915d696ed6c7e18bda478d9bf1278c4d59e3c53b47c45d8a903f089c728a5ff2e131cd5b629cdfe7d4cb', 1785652);
INSERT INTO apalis._sqlx_migrations VALUES (20250210092135, 'include failed in get jobs', '2026-12-19 00:35:19.367929+00', true, '\x810786bd8f1007bf523bec8ed9de0a9ae789e634e5434a1a5cc9c1b766bd758b4d37912ef390dcf95e8de23910eeef55', 982609);
INSERT INTO apalis._sqlx_migrations VALUES (20250223193249, 'fix get jobs conditional', '2026-12-19 00:35:19.367929+00', true, '\xcfda3f3d62b4122b6321af0e45ba162fd3ad5d07f95e4eefe858600551167e31454ebd57d45b62e880336fcfef3ef2a7', 885227);
INSERT INTO apalis._sqlx_migrations VALUES (20250307001101, 'add job priority', '2026-12-19 00:35:19.367929+00', true, '\xb5d318f2da5e909d66db190f58b76ae52f6808733d2a88d180555430d28518fee783fb0ff1e1c37ed1dc79627abd9694', 1667491);
INSERT INTO apalis._sqlx_migrations VALUES (20250404160441, 'cleanup old push jobs fn', '2026-12-19 00:35:19.367929+00', true, '\x962242ef0971de54905cafbdefe26a3c1f32c1c52ef13b6937c2920445b1ce97cd2dcf7db9c293becc95dc55412e7a15', 645198);
INSERT INTO apalis._sqlx_migrations VALUES (20250722071207, 'improve notify', '2026-12-19 00:35:19.367929+00', true, '\xb3a1f712f8fbdfe38004134d8f55e49857b764f3277f38dd9d13299d5e0afbc895005b62fa0355b8a0d8595a38be6db7', 949307);
INSERT INTO apalis._sqlx_migrations VALUES (20251018164839, 'update result', '2026-12-19 00:35:19.367929+00', true, '\xe4e3d1efc77746e4db164b49017c90785613b35520da84f9a5a3f8981d60420d9dec3c94af9e8632ab711ffac7c1e199', 8724340);
INSERT INTO apalis._sqlx_migrations VALUES (20251018164912, 'add metadata', '2026-12-19 00:35:19.367929+00', true, '\x803a4510201392a36e20ef81c9b05230ffa734a292c875f87ea65bc73944642b1d260a38741c4bdb88c0096338c152c0', 844060);
INSERT INTO apalis._sqlx_migrations VALUES (20251018165007, 'move to bytes', '2026-12-19 00:35:19.367929+00', true, '\xdcbb8181c56cc4b9511ddc940f81f5bb9420436d0f4edf1bc9978011324e6b8d5437c50830b8651e2168608d04977272', 9293185);
INSERT INTO apalis._sqlx_migrations VALUES (20251018165033, 'add started at', '2026-12-19 00:35:19.367929+00', true, '\x21b1264f3881a4cf4fb209ff2cc75c21946441691745d7cbc9ab1dd812a1e1c08648e47ea8b4de060784da581dab2246', 772987);
INSERT INTO apalis._sqlx_migrations VALUES (20251018165056, 'queue jobs', '2026-12-19 00:35:19.367929+00', true, '\xdd02b7e9c23a7da0f71bff73b469c51b7305d1830e7f4bd6de083c11315e8492801e242755d9981381760a5ace6d8fe7', 1045137);
INSERT INTO apalis._sqlx_migrations VALUES (20251018165121, 'notify run at', '2026-12-19 00:35:19.367929+00', true, '\xa99e6c60687ec15c1bf8132763db63a0d9d18e1ee814527254fc95ee733e65bdf2f0ae64ca86cae0d1f232654d189fda', 1046389);
INSERT INTO apalis._sqlx_migrations VALUES (20251225090252, 'include primary keys', '2026-12-19 00:35:19.367929+00', true, '\xfd9f16bd772c5682ecb3f6b0a21efed5581a85316770ab8d620b38346e9319ae239ef784e8eb46735d6be735e7b3b5be', 2731122);
INSERT INTO apalis._sqlx_migrations VALUES (20260508093314, 'idempotency key', '2026-12-19 00:35:19.367929+00', true, '\xf2686534e1abbba2fcde715c1ca724e7937a4e1f49d6a9a462ed4f1c2e8b83518f4f78868a111d6451afba770207c2d0', 1637896);
INSERT INTO apalis._sqlx_migrations VALUES (20260605000000, 'confine generate ulid to apalis', '2026-12-19 00:35:19.367929+00', true, '\xc56dbd61156387934579af19b51ba95bd0cbe203f9528f0cd619c191730788858eca89044a7aa0622d308b9a3028e2c5', 2203244);
INSERT INTO apalis._sqlx_migrations VALUES (20260824233636, 'streamline indices', '2026-12-19 00:35:19.367929+00', true, '\x09c57f5bd9cce210564e8b12da0520289290ad729ef4205cdd55bd2a60ac85f889df8c23b20a4a01d959f0c8b5775a6d', 6084128);
INSERT INTO apalis._sqlx_migrations VALUES (20260826101335, 'metadata hstore', '2026-12-19 00:35:19.367929+00', true, '\xcc38c9e6fd38157b443f6dd584e322405d49dedfd3a60867604102078a99320f97279e6c244cb87f84152ab9be7d41be', 16187780);
INSERT INTO apalis._sqlx_migrations VALUES (20260902075949, 'remove pl in get jobs', '2026-12-19 00:35:19.367929+00', true, '\x0dc0483d69bf530508d451bec9346f7d14be68c37308b130910462d130cab0827eb2825d20072105c83ae3a66ed82c6b', 1048793);
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1BRGTGR59CB60Z5CBVW', 'hookkeeper.tend_outbox', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.095726+00', NULL, '2026-12-19 00:35:21.133337+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1BTDKE5SH64S1F3JNXN', 'hookkeeper.reconcile', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.110512+00', NULL, '2026-12-19 00:35:21.176921+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1BS012HN0WBVNJCKXPZ', 'hookkeeper.find_due', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.117654+00', NULL, '2026-12-19 00:35:21.185497+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1BRCGM0RE9RZ2EYD35E', 'hookkeeper.start_backfills', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.084288+00', NULL, '2026-12-19 00:35:21.194609+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2261667465725f706f736974696f6e223a302c2261667465725f6576656e74223a2230303030303030302d303030302d303030302d303030302d303030303030303030303030227d', '01MA5VK1BSJTD1GVQ261DMS395', 'hookkeeper.retain', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.102366+00', NULL, '2026-12-19 00:35:21.200024+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1BJ1PTEA1MA1E704JDM', 'hookkeeper.expire', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.119696+00', NULL, '2026-12-19 00:35:21.206465+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1AGPTNN4XGHQFS7368R', 'hookkeeper.prune', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.122571+00', NULL, '2026-12-19 00:35:21.217419+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b7d', '01MA5VK1BM4P8XWYTRQ1W9VZWW', 'hookkeeper.sweep', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.121465+00', NULL, '2026-12-19 00:35:21.220357+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383636302d373537662d393864622d646633633831666335396136225d7d', '01MA5VK1KEDH80BG3492TJEWBQ', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.345288+00', NULL, '2026-12-19 00:35:21.409459+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383664392d373531362d393637392d353131323464656231363537225d7d', '01MA5VK1PVKACE909ZHCN96C5R', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.479892+00', NULL, '2026-12-19 00:35:21.551754+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b22656e64706f696e74223a22617070227d', '01MA5VK1NKHMTQHXNXPHN9MN2V', 'hookkeeper.dispatch', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.408108+00', NULL, '2026-12-19 00:35:21.55554+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b226c657474657273223a5b2230316132386262392d383733342d373765342d623737612d323962343864393163323162225d7d', '01MA5VK1SSTGZZFSP1VMX5X0CZ', 'hookkeeper.dead_letter', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.546601+00', NULL, '2026-12-19 00:35:21.558227+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b226a6f625f74797065223a226170706c79222c227375626a65637473223a5b2230316132386262392d383735332d373234362d396639352d363835386261643431636266225d2c226a6f62223a7b226576656e7473223a5b2230316132386262392d383735332d373234362d396639352d363835386261643431636266225d2c2273657276696365223a2264656661756c74227d7d', '01MA5VK1VDRWKEQASWG9KZCH4C', 'hookkeeper.retry', 'Pending', 0, 25, '2026-12-19 00:36:27+00', NULL, NULL, NULL, NULL, 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383735332d373234362d396639352d363835386261643431636266225d7d', '01MA5VK1TQHZCN3A2VCH5MY466', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.562726+00', NULL, '2026-12-19 00:35:21.594621+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b22656e64706f696e74223a22617070227d', '01MA5VK208ASENA3T9H0MDW6KG', 'hookkeeper.dispatch', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.739734+00', NULL, '2026-12-19 00:35:21.778508+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383738372d373530312d626638322d376337306266323361343063225d7d', '01MA5VK1W9QY87PTXN91782680', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.612166+00', NULL, '2026-12-19 00:35:21.632856+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b22656e64706f696e74223a22617070227d', '01MA5VK1WXQD8XF027GXBEC0AJ', 'hookkeeper.dispatch', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.631529+00', NULL, '2026-12-19 00:35:21.686385+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383761632d373238652d626132362d306261643863393934356263225d7d', '01MA5VK1XD0FFQQHF87RHPX8YX', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.648099+00', NULL, '2026-12-19 00:35:21.692696+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383766332d373638372d383434312d376364303937373739306531225d7d', '01MA5VK1ZM1CSG3BYNPSW6FAFN', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.719189+00', NULL, '2026-12-19 00:35:21.739771+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383831332d373162622d396166302d373232633462313232373035225d7d', '01MA5VK20N59C8STSKJF7X9BTN', 'hookkeeper.apply', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.751338+00', NULL, '2026-12-19 00:35:21.769877+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b22656e64706f696e74223a22617070227d', '01MA5VK22VNZM69D88DQDVP82V', 'hookkeeper.dispatch', 'Done', 0, 25, '2026-12-19 00:35:20+00', NULL, '2026-12-19 00:35:21.829023+00', NULL, '2026-12-19 00:35:21.858414+00', 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b22656e64706f696e74223a22617070227d', '01MA5VK2E69K7BPX1796876Q4M', 'hookkeeper.dispatch', 'Pending', 0, 25, '2026-12-19 00:35:21+00', NULL, NULL, NULL, NULL, 1, NULL, '');
INSERT INTO apalis.jobs VALUES ('\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383964612d373764392d613636612d653361333032376433366461225d7d', '01MA5VK2F51XPNH071YQNYM39M', 'hookkeeper.apply', 'Pending', 0, 25, '2026-12-19 00:35:21+00', NULL, NULL, NULL, NULL, 1, NULL, '');
INSERT INTO apalis.workers VALUES ('hookkeeper.dead_letter.01a28bb9-852a-75ae-adf3-47c5dfe86f01', 'hookkeeper.dead_letter', 'PgStorage', '', '2026-12-19 00:34:21.840145+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.apply.01a28bb9-852b-75aa-ad5f-021575b4aade', 'hookkeeper.apply', 'PgStorage', '', '2026-12-19 00:34:21.840406+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.expire.01a28bb9-852b-75aa-ad5f-0217867d2cb5', 'hookkeeper.expire', 'PgStorage', '', '2026-12-19 00:34:21.845982+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.prune.01a28bb9-8527-7687-ab7c-2b428b7a76a1', 'hookkeeper.prune', 'PgStorage', '', '2026-12-19 00:34:21.85002+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.backfill.01a28bb9-8526-7670-9c42-27c6e6f82e6f', 'hookkeeper.backfill', 'PgStorage', '', '2026-12-19 00:34:21.83962+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.deliver.01a28bb9-852a-75ae-adf3-47be8c16c4ff', 'hookkeeper.deliver', 'PgStorage', '', '2026-12-19 00:34:21.851709+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.find_due.01a28bb9-852a-75ae-adf3-47c3de583fa8', 'hookkeeper.find_due', 'PgStorage', '', '2026-12-19 00:34:21.849627+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.retry.01a28bb9-8527-7687-ab7c-2b41d601c290', 'hookkeeper.retry', 'PgStorage', '', '2026-12-19 00:34:21.852878+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.tend_outbox.01a28bb9-852a-75ae-adf3-47bf357eb5ac', 'hookkeeper.tend_outbox', 'PgStorage', '', '2026-12-19 00:34:21.853851+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.reconcile.01a28bb9-852a-75ae-adf3-47c4ef18430b', 'hookkeeper.reconcile', 'PgStorage', '', '2026-12-19 00:34:21.853417+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.look_up.01a28bb9-852b-75aa-ad5f-02169788d15b', 'hookkeeper.look_up', 'PgStorage', '', '2026-12-19 00:34:21.855185+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.retain.01a28bb9-852a-75ae-adf3-47c07b095b0f', 'hookkeeper.retain', 'PgStorage', '', '2026-12-19 00:34:21.855596+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.start_backfills.01a28bb9-8529-777d-9885-3ed1124fbca7', 'hookkeeper.start_backfills', 'PgStorage', '', '2026-12-19 00:34:21.856388+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.sweep.01a28bb9-852b-75aa-ad5f-0218666d7a92', 'hookkeeper.sweep', 'PgStorage', '', '2026-12-19 00:34:21.85705+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.renew.01a28bb9-852a-75ae-adf3-47c13b3496be', 'hookkeeper.renew', 'PgStorage', '', '2026-12-19 00:34:21.857214+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.retry_payment.01a28bb9-852a-75ae-adf3-47c28d96900d', 'hookkeeper.retry_payment', 'PgStorage', '', '2026-12-19 00:34:21.857707+00', NULL);
INSERT INTO apalis.workers VALUES ('hookkeeper.dispatch.01a28bb9-8529-777d-9885-3ed229865631', 'hookkeeper.dispatch', 'PgStorage', '', '2026-12-19 00:34:21.8593+00', NULL);
INSERT INTO hookkeeper._sqlx_migrations VALUES (1, 'ledger', '2026-12-19 00:35:19.367929+00', true, '\x425182ba50d077009eb4b1bda4fe6bad70505d5da9a78d83b72ceb154c68209e473aa27a4fb33d98432a15886665f01a', 53262546);
INSERT INTO hookkeeper._sqlx_migrations VALUES (2, 'jobs', '2026-12-19 00:35:19.367929+00', true, '\xf9baf2f7b86becdb2a1a890017b6871ff22d0573913c137d5ff72b6685c6f0c046a7d50517c41141f1dde083aa17debb', 17178705);
INSERT INTO hookkeeper._sqlx_migrations VALUES (3, 'outbox', '2026-12-19 00:35:19.367929+00', true, '\xb5ed66be7c526fd53d3b3e6eaf8a38a25e6dc6c0b4386f028694fc85047ba05fd8b7980a5ba838dfe6ea74e3e69ce4f9', 19094370);
INSERT INTO hookkeeper._sqlx_migrations VALUES (4, 'idempotency', '2026-12-19 00:35:19.367929+00', true, '\xbbfe4d764b65caf5dea0c053d1e3237c0484c084ed5c4f96d70a5ca2baf6df9afca941bbc5079f67eb73683b48edbaf8', 5722662);
INSERT INTO hookkeeper._sqlx_migrations VALUES (5, 'operator', '2026-12-19 00:35:19.367929+00', true, '\xca5402df552510d2abfa3802f4821cf59e57d3c55d42fdb17be435aeae41b5da27a2aef9fa648a6b65df7e9640ecb2f4', 21166719);
INSERT INTO hookkeeper._sqlx_migrations VALUES (6, 'notices and archive', '2026-12-19 00:35:19.367929+00', true, '\x1eb7a4735c843ae638378f8371125d3ec1d697307a109efc70688e430f99d1143f4e3d0df04f04dd986c1294295b550b', 9172409);
INSERT INTO hookkeeper._sqlx_migrations VALUES (7, 'renewals', '2026-12-19 00:35:19.367929+00', true, '\xcdb4551a44a5571388cd1ffb8e0374628b5f45541d2c204831c5301936c9b49ca83c4bf59ae03d4cb44d97e45d5b87dc', 21397632);
INSERT INTO hookkeeper._sqlx_migrations VALUES (8, 'backfill', '2026-12-19 00:35:19.367929+00', true, '\xd0048e005cde421970071050f13b89cf69671067501ce37accf4e062818b9c648deaece95300a508930c46049c238ab7', 7661621);
INSERT INTO hookkeeper.audit_log VALUES ('01a28bb9-8631-74ba-af99-37c03799105c', '2026-12-19 00:35:21.265475+00', 'admin', 'api', NULL, 'sandbox.clock', NULL, '{"now": "2026-01-31T10:00:00Z"}', 'ok');
INSERT INTO hookkeeper.audit_log VALUES ('01a28bb9-8645-76ab-9d99-8c2b77b607e9', '2026-12-19 00:35:21.285695+00', 'admin', 'api', NULL, 'customers.put', 'user_1', '{}', 'ok');
INSERT INTO hookkeeper.audit_log VALUES ('01a28bb9-8833-734e-b7e5-96c4cfd07ff6', '2026-12-19 00:35:21.779206+00', 'admin', 'api', NULL, 'customers.put', 'holder', '{}', 'ok');
INSERT INTO hookkeeper.audit_log VALUES ('01a28bb9-8844-756c-92e8-81cdcede2e42', '2026-12-19 00:35:21.796801+00', 'admin', 'api', NULL, 'customers.cards', 'holder', '{"provider": "toss"}', 'ok');
INSERT INTO hookkeeper.audit_log VALUES ('01a28bb9-896c-72fd-a3b0-8ddac9a5cf08', '2026-12-19 00:35:22.09251+00', 'admin', 'api', NULL, 'subscriptions.create', '01a28bb9-8979-7642-a44b-e99d28d7d5a2', '{"plan": "won", "customer": "holder"}', 'ok');
INSERT INTO hookkeeper.cards VALUES ('01a28bb9-8856-7624-86b4-813b0b77301f', '01a28bb9-8837-722f-a0a5-b54f91953e5a', '2026-12-19 00:35:21.81023+00', 'default', 'toss', 'active', '43301234****123*', '61', '\x6cd725005242a1d6cd84a711f5958bad74068d9077d56bd33c32e33a4f6e8a080970c243571a5577ba894f1c4c6fcea1c3ecc8b3898900b63d653696272b65beea8a8f127a4ee8e1c887', 'a85a023dffba772e1fa6ba2284da933090e4c1cdc0db46730d9cc3a170909baa');
INSERT INTO hookkeeper.charge_attempts VALUES ('01a28bb9-8979-7642-a44b-e99e5912b347', '01a28bb9-8837-722f-a0a5-b54f91953e5a', '01a28bb9-8979-7642-a44b-e99d28d7d5a2', '01a28bb9-8856-7624-86b4-813b0b77301f', '01a28bb9-89b9-7517-a1b2-7b321ba71f08', 9900, NULL, '2026-01-31 10:00:00+00', '2026-12-19 00:35:22.105294+00', '2026-12-19 00:37:36.105294+00', '2026-12-19 00:35:22.0962+00', 'default', 'toss', NULL, 'KRW', 'first', 'paid', NULL, '{"buys":[{"plan":"won","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z","anchor":["2026-01-31T10:00:00Z","1 month"]},"1 month"],"description":"won","reference":null,"reason":null,"resent":false,"last_try":false}');
INSERT INTO hookkeeper.customer_links VALUES ('generic', 'cus_1', '01a28bb9-864c-7628-b21c-a401d540a409', 'stated');
INSERT INTO hookkeeper.customer_links VALUES ('stripe', 'cus_1', '01a28bb9-864c-7628-b21c-a401d540a409', 'stated');
INSERT INTO hookkeeper.customers VALUES ('01a28bb9-864c-7628-b21c-a401d540a409', 'default', 'user_1', NULL, false, '2026-12-19 00:35:21.288684+00');
INSERT INTO hookkeeper.customers VALUES ('01a28bb9-8837-722f-a0a5-b54f91953e5a', 'default', 'holder', NULL, false, '2026-12-19 00:35:21.781195+00');
INSERT INTO hookkeeper.dead_letters VALUES ('01a28bb9-8734-77e4-b77a-29b48d91c21b', 'apply', '01a28bb9-86d9-7516-9679-51124deb1657', 'default', '\x7b2273657276696365223a2264656661756c74222c226576656e7473223a5b2230316132386262392d383664392d373531362d393637392d353131323464656231363537225d7d', 'amount_mismatch', '0.01 USD was paid, but plan pro costs 19.00 USD', 1, '[{"at": "2026-12-19T00:35:21.521425649Z", "error_code": "amount_mismatch", "error_message": "0.01 USD was paid, but plan pro costs 19.00 USD"}]', '2026-12-19 00:35:21.488065+00', NULL, NULL, NULL, NULL);
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-86ca-71e2-9b6d-e2725650bce0', '01a28bb9-86af-7085-9417-fa0b12b314b4', 3, -6361010443047931651, '2026-12-19 00:35:21.360076+00', '2026-12-19 00:35:21.492326+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.476965409Z", "error_code": null, "duration_ms": 4, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-86ca-71e2-9b6d-e270a03b2529', '01a28bb9-86af-7085-9417-fa09079d7d4f', 1, -6296134957947854210, '2026-12-19 00:35:21.360076+00', '2026-12-19 00:35:21.492326+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.427408710Z", "error_code": null, "duration_ms": 54, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-86ca-71e2-9b6d-e271f9649c81', '01a28bb9-86af-7085-9417-fa0a6d2efa88', 2, -6296134957947854210, '2026-12-19 00:35:21.360076+00', '2026-12-19 00:35:21.522791+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.512500995Z", "error_code": null, "duration_ms": 9, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-87a7-76c2-8160-cb1aa5deaca9', '01a28bb9-879c-711f-9d72-82e971184093', 4, 2540620733706778515, '2026-12-19 00:35:21.616795+00', '2026-12-19 00:35:21.652564+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.648723003Z", "error_code": null, "duration_ms": 2, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-87a7-76c2-8160-cb1b83aa48f9', '01a28bb9-879c-711f-9d72-82ea5b8a0746', 5, 2540620733706778515, '2026-12-19 00:35:21.616795+00', '2026-12-19 00:35:21.670686+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.667400022Z", "error_code": null, "duration_ms": 2, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-8813-71bb-9af0-722b3ca1cb90', '01a28bb9-8805-7162-b90a-1364db4a4633', 6, 2540620733706778515, '2026-12-19 00:35:21.723774+00', '2026-12-19 00:35:21.755995+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.753337810Z", "error_code": null, "duration_ms": 2, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.deliveries VALUES ('01a28bb9-886b-7471-9860-094bc87af271', '01a28bb9-8857-7182-a065-31b216770e85', 7, 1504856992770415799, '2026-12-19 00:35:21.81023+00', '2026-12-19 00:35:21.841256+00', 1, 'app', 'delivered', NULL, NULL, '[{"at": "2026-12-19T00:35:21.837937943Z", "error_code": null, "duration_ms": 2, "http_status": 200, "error_message": null}]');
INSERT INTO hookkeeper.endpoints VALUES ('app', 'default', '{%}', '{}', true, 7, '2026-12-19 00:35:28.182082+00', NULL, 0, NULL);
INSERT INTO hookkeeper.event_counts VALUES ('2026-12-19 00:35:20+00', 0);
INSERT INTO hookkeeper.grants VALUES ('01a28bb9-86a1-7204-8616-821ca40842ca', '2026-01-31 10:00:00+00', '01a28bb9-86a1-7204-8616-821b189787be', false, 'pay_1', '{"plan":"pro","interval":{"length":"1 month","grace_seconds":259200,"zone":"UTC"}}', '{"plan":"pro","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z","anchor":["2026-01-31T10:00:00Z","1 month"]}');
INSERT INTO hookkeeper.grants VALUES ('01a28bb9-8795-7209-a2a1-eb9e465807d5', '2026-01-31 10:00:00+00', '01a28bb9-8795-7209-a2a1-eb9d092800c7', false, 'in_2', '{"plan":"pro","stated":{"start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"}}', '{"plan":"pro","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"}');
INSERT INTO hookkeeper.grants VALUES ('01a28bb9-8979-7642-a44b-e99d28d7d5a2', '2026-01-31 10:00:00+00', '01a28bb9-89b9-7517-a1b2-7b321ba71f08', false, 'hk_01a28bb989797642a44be99e5912b347', '{"plan":"won","billed":{"period":{"start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"},"anchor":["2026-01-31T10:00:00Z","1 month"]}}', '{"plan":"won","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z","anchor":["2026-01-31T10:00:00Z","1 month"]}');
INSERT INTO hookkeeper.job_retries VALUES ('apply', '01a28bb9-8753-7246-9f95-6858bad41cbf', 1, '[{"at": "2026-12-19T00:35:21.580586957Z", "error_code": "user_missing", "error_message": "no customer is linked to generic customer cus_2"}]', '2026-12-19 00:36:26.230691+00');
INSERT INTO hookkeeper.job_schedules VALUES ('expire', '2026-12-19 00:35:26.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('find_due', '2026-12-19 00:35:26.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('prune', '2026-12-19 00:35:51.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('reconcile', '2026-12-19 00:36:21.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('retain', '2026-12-20 00:35:21.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('start_backfills', '2026-12-19 00:35:26.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('sweep', '2026-12-19 00:35:51.019784+00');
INSERT INTO hookkeeper.job_schedules VALUES ('tend_outbox', '2026-12-19 00:35:23.019784+00');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (1, '01a28bb9-86af-7085-9417-fa09079d7d4f', 1, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.360076+00', 'default', 'PaymentSucceeded', 'subscription', '01a28bb9-86a1-7204-8616-821ca40842ca', '{"customer":"user_1","payment":{"id":"01a28bb9-86a1-7204-8616-821b189787be","provider":"generic","external_payment_id":"pay_1","status":"succeeded","amount":1900,"refunded_amount":0,"currency":"USD","paid_at":"2026-01-31T10:00:00Z","plan":"pro"},"subscription":{"id":"01a28bb9-86a1-7204-8616-821ca40842ca","plan":"pro","billed_by":"provider","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (2, '01a28bb9-86af-7085-9417-fa0a6d2efa88', 2, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.360076+00', 'default', 'SubscriptionStarted', 'subscription', '01a28bb9-86a1-7204-8616-821ca40842ca', '{"customer":"user_1","subscription":{"id":"01a28bb9-86a1-7204-8616-821ca40842ca","plan":"pro","billed_by":"provider","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (3, '01a28bb9-86af-7085-9417-fa0b12b314b4', 1, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.360076+00', 'default', 'LicenseGranted', 'customer', 'user_1', '{"customer":"user_1","access":true,"plan":"pro","until":"2026-02-28T10:00:00Z","access_until":"2026-03-03T10:00:00Z"}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (4, '01a28bb9-879c-711f-9d72-82e971184093', 1, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.616795+00', 'default', 'PaymentSucceeded', 'subscription', '01a28bb9-8795-7209-a2a1-eb9e465807d5', '{"customer":"user_1","payment":{"id":"01a28bb9-8795-7209-a2a1-eb9d092800c7","provider":"stripe","external_payment_id":"in_2","status":"succeeded","amount":1900,"refunded_amount":0,"currency":"USD","paid_at":"2026-01-31T10:00:00Z","plan":"pro"},"subscription":{"id":"01a28bb9-8795-7209-a2a1-eb9e465807d5","plan":"pro","billed_by":"provider","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (5, '01a28bb9-879c-711f-9d72-82ea5b8a0746', 2, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.616795+00', 'default', 'SubscriptionStarted', 'subscription', '01a28bb9-8795-7209-a2a1-eb9e465807d5', '{"customer":"user_1","subscription":{"id":"01a28bb9-8795-7209-a2a1-eb9e465807d5","plan":"pro","billed_by":"provider","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (6, '01a28bb9-8805-7162-b90a-1364db4a4633', 3, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.723774+00', 'default', 'PaymentRefunded', 'subscription', '01a28bb9-8795-7209-a2a1-eb9e465807d5', '{"customer":"user_1","payment":{"id":"01a28bb9-8795-7209-a2a1-eb9d092800c7","provider":"stripe","external_payment_id":"in_2","status":"succeeded","amount":1900,"refunded_amount":300,"currency":"USD","paid_at":"2026-01-31T10:00:00Z","plan":"pro"},"subscription":{"id":"01a28bb9-8795-7209-a2a1-eb9e465807d5","plan":"pro","billed_by":"provider","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (7, '01a28bb9-8857-7182-a065-31b216770e85', 1, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.81023+00', 'default', 'BillingKeyIssued', 'card', '01a28bb9-8856-7624-86b4-813b0b77301f', '{"customer":"holder","card":{"id":"01a28bb9-8856-7624-86b4-813b0b77301f","provider":"toss","status":"active","masked_number":"43301234****123*","brand":"61"}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (8, '01a28bb9-89c3-73b5-ae29-8c6518c2fae5', 1, '2026-01-31 10:00:00+00', '2026-12-19 00:35:22.157797+00', 'default', 'PaymentSucceeded', 'subscription', '01a28bb9-8979-7642-a44b-e99d28d7d5a2', '{"customer":"holder","payment":{"id":"01a28bb9-89b9-7517-a1b2-7b321ba71f08","provider":"toss","external_payment_id":"tpay_0","status":"succeeded","amount":9900,"refunded_amount":0,"currency":"KRW","paid_at":"2026-12-19T00:35:22.155924Z","plan":"won","charge":{"order_id":"hk_01a28bb989797642a44be99e5912b347","purpose":"first","reference":null,"failure":null,"last_try":false}},"subscription":{"id":"01a28bb9-8979-7642-a44b-e99d28d7d5a2","plan":"won","billed_by":"gateway","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (9, '01a28bb9-89c3-73b5-ae29-8c663245eccd', 2, '2026-01-31 10:00:00+00', '2026-12-19 00:35:22.157797+00', 'default', 'SubscriptionStarted', 'subscription', '01a28bb9-8979-7642-a44b-e99d28d7d5a2', '{"customer":"holder","subscription":{"id":"01a28bb9-8979-7642-a44b-e99d28d7d5a2","plan":"won","billed_by":"gateway","status":"active","current_period_start":"2026-01-31T10:00:00Z","current_period_end":"2026-02-28T10:00:00Z","next_billing_at":"2026-02-28T10:00:00Z","retry_count":0}}');
INSERT INTO hookkeeper.outbox OVERRIDING SYSTEM VALUE VALUES (10, '01a28bb9-89c3-73b5-ae29-8c67f39b3cec', 1, '2026-01-31 10:00:00+00', '2026-12-19 00:35:22.157797+00', 'default', 'LicenseGranted', 'customer', 'holder', '{"customer":"holder","access":true,"plan":"won","until":"2026-02-28T10:00:00Z","access_until":"2026-03-03T10:00:00Z"}');
INSERT INTO hookkeeper.outbox_sequences VALUES (1, 'default', 'customer', 'user_1');
INSERT INTO hookkeeper.outbox_sequences VALUES (2, 'default', 'subscription', '01a28bb9-86a1-7204-8616-821ca40842ca');
INSERT INTO hookkeeper.outbox_sequences VALUES (3, 'default', 'subscription', '01a28bb9-8795-7209-a2a1-eb9e465807d5');
INSERT INTO hookkeeper.outbox_sequences VALUES (1, 'default', 'card', '01a28bb9-8856-7624-86b4-813b0b77301f');
INSERT INTO hookkeeper.outbox_sequences VALUES (1, 'default', 'customer', 'holder');
INSERT INTO hookkeeper.outbox_sequences VALUES (2, 'default', 'subscription', '01a28bb9-8979-7642-a44b-e99d28d7d5a2');
INSERT INTO hookkeeper.payment_aliases VALUES ('stripe', 'pi_1', '01a28bb9-8795-7209-a2a1-eb9d092800c7');
INSERT INTO hookkeeper.payment_aliases VALUES ('toss', 'hk_01a28bb989797642a44be99e5912b347', '01a28bb9-89b9-7517-a1b2-7b321ba71f08');
INSERT INTO hookkeeper.payments VALUES ('01a28bb9-86a1-7204-8616-821b189787be', 1900, 0, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.360076+00', '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-86a1-7204-8616-821ca40842ca', false, 'default', 'generic', 'pay_1', 'succeeded', 'USD', 'pro', NULL, NULL, '{"facts":{"ids":[["order","pay_1"]],"statements":[{"outcome":"succeeded","source":"order","money":{"amount":1900,"currency":"USD"},"plan":"pro"}],"complete":true,"payer":{"provider_id":"cus_1"},"paid_at":"2026-01-31T10:00:00Z","confirmed":["2026-01-31T10:00:00Z","2026-01-31T10:00:00Z"]},"purchase":{"basis":{"amount":{"amount":1900,"currency":"USD"}},"terms":{"plan":"pro","interval":{"length":"1 month","grace_seconds":259200,"zone":"UTC"}},"granted_at":"2026-01-31T10:00:00Z"},"announced":["succeeded",0]}');
INSERT INTO hookkeeper.payments VALUES ('01a28bb9-872a-7216-b3b0-3d6e84a25c1f', 1, 0, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.488065+00', '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-86a1-7204-8616-821ca40842ca', false, 'default', 'generic', 'pay_mismatch', 'succeeded', 'USD', NULL, 'amount_mismatch', NULL, '{"facts":{"ids":[["order","pay_mismatch"]],"statements":[{"outcome":"succeeded","source":"order","money":{"amount":1,"currency":"USD"},"plan":"pro"}],"complete":true,"payer":{"provider_id":"cus_1"},"paid_at":"2026-01-31T10:00:00Z","confirmed":["2026-01-31T10:00:00Z","2026-01-31T10:00:00Z"]},"hold":{"code":"amount_mismatch","message":"0.01 USD was paid, but plan pro costs 19.00 USD"}}');
INSERT INTO hookkeeper.payments VALUES ('01a28bb9-8768-7273-94be-3797ab66a906', 1900, 0, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.56825+00', NULL, NULL, false, 'default', 'generic', 'pay_parked', 'succeeded', 'USD', NULL, 'user_missing', '{link:generic:cus_2}', '{"facts":{"ids":[["order","pay_parked"]],"statements":[{"outcome":"succeeded","source":"order","money":{"amount":1900,"currency":"USD"},"plan":"pro"}],"complete":true,"payer":{"provider_id":"cus_2"},"paid_at":"2026-01-31T10:00:00Z","confirmed":["2026-01-31T10:00:00Z","2026-01-31T10:00:00Z"]},"hold":{"code":"user_missing","message":"no customer is linked to generic customer cus_2"}}');
INSERT INTO hookkeeper.payments VALUES ('01a28bb9-8795-7209-a2a1-eb9d092800c7', 1900, 300, '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.616795+00', '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-8795-7209-a2a1-eb9e465807d5', false, 'default', 'stripe', 'in_2', 'succeeded', 'USD', 'pro', NULL, NULL, '{"facts":{"ids":[["payment","pi_1"],["invoice","in_2"]],"statements":[{"outcome":"succeeded","source":"payment","money":{"amount":1900,"currency":"USD"}},{"outcome":"succeeded","source":"invoice","money":{"amount":1900,"currency":"USD"}}],"complete":true,"payer":{"provider_id":"cus_1"},"subscription":"sub_1","lines":[{"period":{"start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"},"price":"price_pro","kind":"recurring"}],"listing":"all","paid_at":"2026-01-31T10:00:00Z","confirmed":["2026-01-31T10:00:00Z","2026-01-31T10:00:00Z"],"reversals":{"refunds":{"re_1":{"state":"succeeded","amount":300,"at":"2026-01-31T10:00:00Z","made_at":"2026-01-31T10:00:00Z"}}},"currency":"USD"},"purchase":{"basis":{"price":"price_pro"},"terms":{"plan":"pro","stated":{"start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"}},"granted_at":"2026-01-31T10:00:00Z"},"announced":["succeeded",300]}');
INSERT INTO hookkeeper.payments VALUES ('01a28bb9-89b9-7517-a1b2-7b321ba71f08', 9900, 0, '2026-12-19 00:35:22.155924+00', '2026-12-19 00:35:22.157797+00', '01a28bb9-8837-722f-a0a5-b54f91953e5a', '01a28bb9-8979-7642-a44b-e99d28d7d5a2', false, 'default', 'toss', 'tpay_0', 'succeeded', 'KRW', 'won', NULL, NULL, '{"facts":{"ids":[["attempt","hk_01a28bb989797642a44be99e5912b347"],["payment","tpay_0"]],"statements":[{"outcome":"succeeded","source":"payment","money":{"amount":9900,"currency":"KRW"}}],"complete":true,"payer":{},"paid_at":"2026-12-19T00:35:22.155924Z","confirmed":["2026-12-19T00:35:22.157003585Z","2026-12-19T00:35:22.157003585Z"]},"purchase":{"basis":{"amount":{"amount":9900,"currency":"KRW"}},"terms":{"plan":"won","billed":{"period":{"start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"},"anchor":["2026-01-31T10:00:00Z","1 month"]}},"granted_at":"2026-01-31T10:00:00Z"},"announced":["succeeded",0],"charge":{"order_id":"hk_01a28bb989797642a44be99e5912b347","purpose":"first","reference":null,"failure":null,"last_try":false}}');
INSERT INTO hookkeeper.sandbox_clock VALUES (true, '2026-01-31 10:00:00+00');
INSERT INTO hookkeeper.services VALUES ('default', NULL);
INSERT INTO hookkeeper.subscription_changes OVERRIDING SYSTEM VALUE VALUES ('01a28bb9-86a1-7204-8616-821ca40842ca', 1, '2026-01-31 10:00:00+00', NULL, 'active', 'webhook');
INSERT INTO hookkeeper.subscription_changes OVERRIDING SYSTEM VALUE VALUES ('01a28bb9-8795-7209-a2a1-eb9e465807d5', 2, '2026-01-31 10:00:00+00', NULL, 'active', 'webhook');
INSERT INTO hookkeeper.subscription_changes OVERRIDING SYSTEM VALUE VALUES ('01a28bb9-8979-7642-a44b-e99d28d7d5a2', 3, '2026-01-31 10:00:00+00', NULL, 'incomplete', 'request');
INSERT INTO hookkeeper.subscription_changes OVERRIDING SYSTEM VALUE VALUES ('01a28bb9-8979-7642-a44b-e99d28d7d5a2', 4, '2026-01-31 10:00:00+00', 'incomplete', 'active', 'paid');
INSERT INTO hookkeeper.subscriptions VALUES ('01a28bb9-86a1-7204-8616-821ca40842ca', '01a28bb9-864c-7628-b21c-a401d540a409', '2026-01-31 10:00:00+00', '2026-02-28 10:00:00+00', '2026-03-03 10:00:00+00', '2026-02-28 10:00:00+00', '2026-02-28 10:00:00+00', '2026-12-19 00:35:21.360076+00', 0, 'default', 'generic', NULL, 'provider', 'active', 'pro', '{"plan":"pro","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z","anchor":["2026-01-31T10:00:00Z","1 month"]}', '{"last_grant":{"at":"2026-01-31T10:00:00Z","reference":"pay_1"},"announced":true}');
INSERT INTO hookkeeper.subscriptions VALUES ('01a28bb9-8795-7209-a2a1-eb9e465807d5', '01a28bb9-864c-7628-b21c-a401d540a409', '2026-01-31 10:00:00+00', '2026-02-28 10:00:00+00', '2026-03-03 10:00:00+00', '2026-02-28 10:00:00+00', '2026-02-28 10:00:00+00', '2026-12-19 00:35:21.616795+00', 0, 'default', 'stripe', 'sub_1', 'provider', 'active', 'pro', '{"plan":"pro","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z"}', '{"snapshot":{"at":"2026-01-31T10:00:00Z","standing":"active","ends_at":null,"trial":null,"prices":["price_pro"]},"last_grant":{"at":"2026-01-31T10:00:00Z","reference":"in_2"},"announced":true}');
INSERT INTO hookkeeper.subscriptions VALUES ('01a28bb9-8979-7642-a44b-e99d28d7d5a2', '01a28bb9-8837-722f-a0a5-b54f91953e5a', '2026-01-31 10:00:00+00', '2026-02-28 10:00:00+00', '2026-03-03 10:00:00+00', '2026-03-03 10:00:00+00', '2026-02-28 10:00:00+00', '2026-12-19 00:35:22.0962+00', 0, 'default', 'toss', NULL, 'gateway', 'active', 'won', '{"plan":"won","start":"2026-01-31T10:00:00Z","end":"2026-02-28T10:00:00Z","anchor":["2026-01-31T10:00:00Z","1 month"]}', '{"last_grant":{"at":"2026-01-31T10:00:00Z","reference":"hk_01a28bb989797642a44be99e5912b347"},"announced":true,"billing":{"card":"01a28bb9-8856-7624-86b4-813b0b77301f","card_chosen":false,"once":false,"next_plan":null,"open_attempt":null,"granted_through":"2026-02-28T10:00:00Z","granted_at":"2026-01-31T10:00:00Z","retry_at":null,"restart":false,"lingers_until":null,"hold":null,"hold_reason":null,"paid_after_end":false,"steps":1,"last_step":"paid"}}');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-8660-757f-98db-df3c81fc59a6', '2026-12-19 00:35:21.312622+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.360076+00', 1, false, 'default', 'generic', 'evt_1', 'payment.succeeded', 'processed', NULL, NULL, '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-86a1-7204-8616-821b189787be', '01a28bb9-86a1-7204-8616-821ca40842ca', NULL, '8f7c16c824e14446a1d25325cc9a1545', '8f7c16c824e14446a1d25325cc9a1545', '{"webhook-id":"msg_1","webhook-signature":"v1,xbIZ7ssOSMVXtP9a07Plikk9PxiIHOoBFfgCmYKa/Dw=","webhook-timestamp":"1797640521"}', '\x7b22616d6f756e74223a313930302c2263757272656e6379223a22555344222c226576656e745f6964223a226576745f31222c226576656e745f74797065223a227061796d656e742e737563636565646564222c2265787465726e616c5f637573746f6d65725f6964223a226375735f31222c2265787465726e616c5f7061796d656e745f6964223a227061795f31222c226f636375727265645f6174223a22323032362d30312d33315431303a30303a30305a222c22706c616e5f6964223a2270726f227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-86d9-7516-9679-51124deb1657', '2026-12-19 00:35:21.433232+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.488065+00', 1, false, 'default', 'generic', 'evt_mismatch', 'payment.succeeded', 'failed', 'amount_mismatch', '0.01 USD was paid, but plan pro costs 19.00 USD', '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-872a-7216-b3b0-3d6e84a25c1f', '01a28bb9-86a1-7204-8616-821ca40842ca', '{payment:01a28bb9-872a-7216-b3b0-3d6e84a25c1f}', '756de90a7dc3452792b5418077e06c99', '756de90a7dc3452792b5418077e06c99', '{"webhook-id":"msg_1","webhook-signature":"v1,Zjf19wHQodF5VS3na7XnyiX61HCHhqBhTsQXbb7G86U=","webhook-timestamp":"1797640521"}', '\x7b22616d6f756e74223a312c2263757272656e6379223a22555344222c226576656e745f6964223a226576745f6d69736d61746368222c226576656e745f74797065223a227061796d656e742e737563636565646564222c2265787465726e616c5f637573746f6d65725f6964223a226375735f31222c2265787465726e616c5f7061796d656e745f6964223a227061795f6d69736d61746368222c226f636375727265645f6174223a22323032362d30312d33315431303a30303a30305a222c22706c616e5f6964223a2270726f227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-8753-7246-9f95-6858bad41cbf', '2026-12-19 00:35:21.5555+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.56825+00', 1, false, 'default', 'generic', 'evt_parked', 'payment.succeeded', 'failed', 'user_missing', 'no customer is linked to generic customer cus_2', NULL, '01a28bb9-8768-7273-94be-3797ab66a906', NULL, '{payment:01a28bb9-8768-7273-94be-3797ab66a906}', 'aee6b46753a142c1b7270c58b912cb9e', 'aee6b46753a142c1b7270c58b912cb9e', '{"webhook-id":"msg_1","webhook-signature":"v1,rR0BCUaA8TDd2UBVuoydFcDe6gI+JwJwY+utkbCixio=","webhook-timestamp":"1797640521"}', '\x7b22616d6f756e74223a313930302c2263757272656e6379223a22555344222c226576656e745f6964223a226576745f7061726b6564222c226576656e745f74797065223a227061796d656e742e737563636565646564222c2265787465726e616c5f637573746f6d65725f6964223a226375735f32222c2265787465726e616c5f7061796d656e745f6964223a227061795f7061726b6564222c226f636375727265645f6174223a22323032362d30312d33315431303a30303a30305a222c22706c616e5f6964223a2270726f227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-8787-7501-bf82-7c70bf23a40c', '2026-12-19 00:35:21.607294+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.616795+00', 1, false, 'default', 'stripe', 'evt_2', 'invoice.paid', 'processed', NULL, NULL, '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-8795-7209-a2a1-eb9d092800c7', '01a28bb9-8795-7209-a2a1-eb9e465807d5', NULL, 'd6418442fe0a4ef582703a7a48850ce6', 'd6418442fe0a4ef582703a7a48850ce6', '{"stripe-signature":"t=1797640521,v1=c4ed99f7b79d653c73853c7ffa7c0f06a83e4a12066aff844e97d01538f0138d"}', '\x7b2263726561746564223a313736393835333630302c2264617461223a7b226f626a656374223a7b22616d6f756e745f647565223a313930302c22616d6f756e745f70616964223a313930302c2262696c6c696e675f726561736f6e223a22737562736372697074696f6e5f6379636c65222c2263757272656e6379223a22757364222c22637573746f6d6572223a226375735f31222c226964223a22696e5f32222c226c696e6573223a7b2264617461223a5b7b22616d6f756e74223a313930302c226964223a22696c5f31222c226f626a656374223a226c696e655f6974656d222c22706172656e74223a7b22737562736372697074696f6e5f6974656d5f64657461696c73223a7b2270726f726174696f6e223a66616c73657d2c2274797065223a22737562736372697074696f6e5f6974656d5f64657461696c73227d2c22706572696f64223a7b22656e64223a313737323237323830302c227374617274223a313736393835333630307d2c2270726963696e67223a7b2270726963655f64657461696c73223a7b227072696365223a2270726963655f70726f227d2c2274797065223a2270726963655f64657461696c73227d7d5d2c226861735f6d6f7265223a66616c73652c226f626a656374223a226c697374227d2c226f626a656374223a22696e766f696365222c22706172656e74223a7b22737562736372697074696f6e5f64657461696c73223a7b226d65746164617461223a7b7d2c22737562736372697074696f6e223a227375625f31227d2c2274797065223a22737562736372697074696f6e5f64657461696c73227d2c22706572696f645f656e64223a313736393835333630302c22706572696f645f7374617274223a313736373236313630302c22737461747573223a2270616964222c227374617475735f7472616e736974696f6e73223a7b22706169645f6174223a313736393835333630307d7d7d2c226964223a226576745f32222c226c6976656d6f6465223a66616c73652c226f626a656374223a226576656e74222c2274797065223a22696e766f6963652e70616964227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-87ac-728e-ba26-0bad8c9945bc', '2026-12-19 00:35:21.64408+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.657034+00', 1, false, 'default', 'stripe', 'evt_3', 'invoice_payment.paid', 'processed', NULL, NULL, '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-8795-7209-a2a1-eb9d092800c7', '01a28bb9-8795-7209-a2a1-eb9e465807d5', NULL, '1379d63115114fd6b5b65df8fb153c32', '1379d63115114fd6b5b65df8fb153c32', '{"stripe-signature":"t=1797640521,v1=ac119d445ea965721b7166bfd69086b806e326df08a856bc870d9b223ac1d284"}', '\x7b2263726561746564223a313736393835333630302c2264617461223a7b226f626a656374223a7b22616d6f756e745f70616964223a313930302c2263757272656e6379223a22757364222c226964223a22696e7061795f31222c22696e766f696365223a22696e5f32222c226f626a656374223a22696e766f6963655f7061796d656e74222c227061796d656e74223a7b227061796d656e745f696e74656e74223a2270695f31222c2274797065223a227061796d656e745f696e74656e74227d2c22737461747573223a2270616964227d7d2c226964223a226576745f33222c226c6976656d6f6465223a66616c73652c226f626a656374223a226576656e74222c2274797065223a22696e766f6963655f7061796d656e742e70616964227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-87f3-7687-8441-7cd0977790e1', '2026-12-19 00:35:21.715121+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.723774+00', 1, false, 'default', 'stripe', 'evt_4', 'refund.created', 'processed', NULL, NULL, '01a28bb9-864c-7628-b21c-a401d540a409', '01a28bb9-8795-7209-a2a1-eb9d092800c7', '01a28bb9-8795-7209-a2a1-eb9e465807d5', NULL, '7720bbe2f4914ac4bd0c517e948a5d1a', '7720bbe2f4914ac4bd0c517e948a5d1a', '{"stripe-signature":"t=1797640521,v1=9f84615d70a7d706f339b092e1426e85d8c645eff72d09e16f17b181b315b153"}', '\x7b2263726561746564223a313736393835333630302c2264617461223a7b226f626a656374223a7b22616d6f756e74223a3330302c2263726561746564223a313736393835333630302c2263757272656e6379223a22757364222c226964223a2272655f31222c226f626a656374223a22726566756e64222c227061796d656e745f696e74656e74223a2270695f31222c22737461747573223a22737563636565646564227d7d2c226964223a226576745f34222c226c6976656d6f6465223a66616c73652c226f626a656374223a226576656e74222c2274797065223a22726566756e642e63726561746564227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-8813-71bb-9af0-722c4b122705', '2026-12-19 00:35:21.747681+00', '2026-01-31 10:00:00+00', '2026-12-19 00:35:21.755278+00', 1, false, 'default', 'stripe', 'evt_5', 'customer.subscription.updated', 'processed', NULL, NULL, '01a28bb9-864c-7628-b21c-a401d540a409', NULL, '01a28bb9-8795-7209-a2a1-eb9e465807d5', NULL, 'b775d3e8f8a84141a4683d0c4c6b0c1d', 'b775d3e8f8a84141a4683d0c4c6b0c1d', '{"stripe-signature":"t=1797640521,v1=df0f127e84379cb8da3e7883bc2c30eb50dcd89e87f55c6599316dded74166f0"}', '\x7b2263726561746564223a313736393835333630302c2264617461223a7b226f626a656374223a7b2263616e63656c5f61745f706572696f645f656e64223a66616c73652c22637573746f6d6572223a226375735f31222c226964223a227375625f31222c226974656d73223a7b2264617461223a5b7b227072696365223a7b226964223a2270726963655f70726f227d7d5d2c226f626a656374223a226c697374227d2c226d65746164617461223a7b7d2c226f626a656374223a22737562736372697074696f6e222c22737461747573223a22616374697665227d7d2c226964223a226576745f35222c226c6976656d6f6465223a66616c73652c226f626a656374223a226576656e74222c2274797065223a22637573746f6d65722e737562736372697074696f6e2e75706461746564227d');
INSERT INTO hookkeeper.webhook_events VALUES ('01a28bb9-89da-77d9-a66a-e3a3027d36da', '2026-12-19 00:35:22.202925+00', '2026-01-31 10:00:00+00', NULL, 0, false, 'default', 'generic', 'evt_queued', 'payment.succeeded', 'received', NULL, NULL, NULL, NULL, NULL, NULL, 'a75ac61ce04e4aa5bb7bece945df97c1', 'a75ac61ce04e4aa5bb7bece945df97c1', '{"webhook-id":"msg_1","webhook-signature":"v1,aPfBaMJyRPTMeUCDAbkHd369CQ2arQHlMbjnGqiZjTk=","webhook-timestamp":"1797640522"}', '\x7b22616d6f756e74223a313930302c2263757272656e6379223a22555344222c226576656e745f6964223a226576745f717565756564222c226576656e745f74797065223a227061796d656e742e737563636565646564222c2265787465726e616c5f637573746f6d65725f6964223a226375735f31222c2265787465726e616c5f7061796d656e745f6964223a227061795f717565756564222c226f636375727265645f6174223a22323032362d30312d33315431303a30303a30305a222c22706c616e5f6964223a2270726f227d');
SELECT pg_catalog.setval('hookkeeper.outbox_position_seq', 10, true);
SELECT pg_catalog.setval('hookkeeper.subscription_changes_id_seq', 4, true);
ALTER TABLE ONLY apalis._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY apalis.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY apalis.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY hookkeeper.audit_log
    ADD CONSTRAINT audit_log_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.backfill_schedules
    ADD CONSTRAINT backfill_schedules_pkey PRIMARY KEY (provider);
ALTER TABLE ONLY hookkeeper.backfills
    ADD CONSTRAINT backfills_pkey PRIMARY KEY (provider, purpose);
ALTER TABLE ONLY hookkeeper.cards
    ADD CONSTRAINT cards_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.charge_attempts
    ADD CONSTRAINT charge_attempts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.console_sessions
    ADD CONSTRAINT console_sessions_pkey PRIMARY KEY (key);
ALTER TABLE ONLY hookkeeper.customer_links
    ADD CONSTRAINT customer_links_pkey PRIMARY KEY (external_id, provider);
ALTER TABLE ONLY hookkeeper.customers
    ADD CONSTRAINT customers_name_service_key UNIQUE (name, service);
ALTER TABLE ONLY hookkeeper.customers
    ADD CONSTRAINT customers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.deliveries
    ADD CONSTRAINT deliveries_event_id_endpoint_key UNIQUE (event_id, endpoint);
ALTER TABLE ONLY hookkeeper.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.endpoints
    ADD CONSTRAINT endpoints_pkey PRIMARY KEY (name);
ALTER TABLE ONLY hookkeeper.event_counts
    ADD CONSTRAINT event_counts_pkey PRIMARY KEY (slice);
ALTER TABLE ONLY hookkeeper.grants
    ADD CONSTRAINT grants_payment_id_key UNIQUE (payment_id);
ALTER TABLE ONLY hookkeeper.grants
    ADD CONSTRAINT grants_pkey PRIMARY KEY (subscription_id, effective_at, reference);
ALTER TABLE ONLY hookkeeper.idempotency_keys
    ADD CONSTRAINT idempotency_keys_pkey PRIMARY KEY (key, service);
ALTER TABLE ONLY hookkeeper.job_retries
    ADD CONSTRAINT job_retries_pkey PRIMARY KEY (subject, job_type);
ALTER TABLE ONLY hookkeeper.job_schedules
    ADD CONSTRAINT job_schedules_pkey PRIMARY KEY (name);
ALTER TABLE ONLY hookkeeper.job_trials
    ADD CONSTRAINT job_trials_pkey PRIMARY KEY (job_id);
ALTER TABLE ONLY hookkeeper.notice_cursors
    ADD CONSTRAINT notice_cursors_pkey PRIMARY KEY (channel);
ALTER TABLE ONLY hookkeeper.outbox_archive
    ADD CONSTRAINT outbox_archive_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY hookkeeper.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY hookkeeper.outbox_sequences
    ADD CONSTRAINT outbox_sequences_pkey PRIMARY KEY (aggregate_id, aggregate_type, service);
ALTER TABLE ONLY hookkeeper.payment_aliases
    ADD CONSTRAINT payment_aliases_pkey PRIMARY KEY (alias, provider);
ALTER TABLE ONLY hookkeeper.payments
    ADD CONSTRAINT payments_external_payment_id_provider_key UNIQUE (external_payment_id, provider);
ALTER TABLE ONLY hookkeeper.payments
    ADD CONSTRAINT payments_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.sandbox_clock
    ADD CONSTRAINT sandbox_clock_pkey PRIMARY KEY (single_row);
ALTER TABLE ONLY hookkeeper.services
    ADD CONSTRAINT services_pkey PRIMARY KEY (name);
ALTER TABLE ONLY hookkeeper.subscription_changes
    ADD CONSTRAINT subscription_changes_pkey PRIMARY KEY (subscription_id, id);
ALTER TABLE ONLY hookkeeper.subscriptions
    ADD CONSTRAINT subscriptions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY hookkeeper.webhook_events
    ADD CONSTRAINT webhook_events_event_id_provider_key UNIQUE (event_id, provider);
ALTER TABLE ONLY hookkeeper.webhook_events
    ADD CONSTRAINT webhook_events_pkey PRIMARY KEY (id);
CREATE INDEX hookkeeper_unfinished_jobs ON apalis.jobs USING btree (job_type, run_at) WHERE (status <> ALL (ARRAY['Done'::text, 'Killed'::text]));
CREATE INDEX idx_apalis_jobs_fetch_partial ON apalis.jobs USING btree (job_type, priority DESC, run_at) WHERE ((status = 'Pending'::text) OR ((status = 'Failed'::text) AND (attempts < max_attempts)));
CREATE INDEX idx_apalis_jobs_lock_by ON apalis.jobs USING btree (lock_by);
CREATE INDEX idx_apalis_workers_last_seen ON apalis.workers USING btree (last_seen);
CREATE INDEX idx_apalis_workers_worker_type ON apalis.workers USING btree (worker_type);
CREATE UNIQUE INDEX idx_jobs_idempotency_key ON apalis.jobs USING btree (job_type, idempotency_key);
CREATE INDEX lidx ON apalis.jobs USING btree (lock_by);
CREATE INDEX lsidx ON apalis.workers USING btree (last_seen);
CREATE UNIQUE INDEX unique_job_id ON apalis.jobs USING btree (id);
CREATE UNIQUE INDEX unique_worker_id ON apalis.workers USING btree (id);
CREATE INDEX wtidx ON apalis.workers USING btree (worker_type);
CREATE INDEX audit_log_by_action ON hookkeeper.audit_log USING btree (action, id);
CREATE INDEX audit_log_by_actor ON hookkeeper.audit_log USING btree (actor, id);
CREATE INDEX audit_log_by_target ON hookkeeper.audit_log USING btree (target, id) WHERE (target IS NOT NULL);
CREATE INDEX cards_by_customer ON hookkeeper.cards USING btree (customer_id, id);
CREATE INDEX cards_by_fingerprint ON hookkeeper.cards USING btree (fingerprint) WHERE (fingerprint IS NOT NULL);
CREATE INDEX charge_attempts_by_customer ON hookkeeper.charge_attempts USING btree (customer_id, id);
CREATE INDEX charge_attempts_by_request ON hookkeeper.charge_attempts USING btree (request_key) WHERE (request_key IS NOT NULL);
CREATE INDEX charge_attempts_lost ON hookkeeper.charge_attempts USING btree (leased_until) WHERE (status = 'lost'::text);
CREATE UNIQUE INDEX charge_attempts_one_open ON hookkeeper.charge_attempts USING btree (subscription_id) WHERE (status = ANY (ARRAY['pending'::text, 'unknown'::text]));
CREATE UNIQUE INDEX charge_attempts_one_paid ON hookkeeper.charge_attempts USING btree (subscription_id, follows) WHERE ((status = 'paid'::text) AND (follows IS NOT NULL));
CREATE INDEX charge_attempts_open ON hookkeeper.charge_attempts USING btree (id) WHERE (status = ANY (ARRAY['pending'::text, 'unknown'::text]));
CREATE INDEX charge_attempts_unsent ON hookkeeper.charge_attempts USING btree (subscription_id) WHERE (status = 'unsent'::text);
CREATE INDEX customer_links_by_customer ON hookkeeper.customer_links USING btree (customer_id);
CREATE INDEX customers_by_email ON hookkeeper.customers USING btree (email) WHERE (email IS NOT NULL);
CREATE UNIQUE INDEX dead_letters_open ON hookkeeper.dead_letters USING btree (subject, job_type) WHERE (resolved_at IS NULL);
CREATE INDEX dead_letters_open_by_cause ON hookkeeper.dead_letters USING btree (error_code, id) WHERE (resolved_at IS NULL);
CREATE INDEX dead_letters_open_by_job ON hookkeeper.dead_letters USING btree (job_type, error_code, id) WHERE (resolved_at IS NULL);
CREATE INDEX dead_letters_open_in_order ON hookkeeper.dead_letters USING btree (id) WHERE (resolved_at IS NULL);
CREATE INDEX dead_letters_resolved ON hookkeeper.dead_letters USING btree (subject) WHERE (resolved_at IS NOT NULL);
CREATE INDEX deliveries_by_lane ON hookkeeper.deliveries USING btree (endpoint, lane, "position") WHERE (finished_at IS NULL);
CREATE INDEX deliveries_failed ON hookkeeper.deliveries USING btree (id) WHERE (status = ANY (ARRAY['retrying'::text, 'dead'::text]));
CREATE INDEX deliveries_pending ON hookkeeper.deliveries USING btree (endpoint, "position") WHERE (status = 'pending'::text);
CREATE INDEX idempotency_keys_by_age ON hookkeeper.idempotency_keys USING btree (started_at);
CREATE INDEX outbox_archive_by_service ON hookkeeper.outbox_archive USING btree (service, "position");
CREATE INDEX payments_awaiting ON hookkeeper.payments USING gin (awaits) WITH (fastupdate=off) WHERE (awaits IS NOT NULL);
CREATE INDEX payments_by_customer ON hookkeeper.payments USING btree (customer_id, id) WHERE (customer_id IS NOT NULL);
CREATE INDEX payments_by_provider ON hookkeeper.payments USING btree (provider, id);
CREATE INDEX payments_by_service ON hookkeeper.payments USING btree (service, id) WHERE (service <> 'default'::text);
CREATE INDEX payments_unusual ON hookkeeper.payments USING btree (status, id) WHERE (status <> 'succeeded'::text);
CREATE INDEX subscriptions_by_customer ON hookkeeper.subscriptions USING btree (customer_id);
CREATE UNIQUE INDEX subscriptions_by_external_id ON hookkeeper.subscriptions USING btree (external_id, provider) WHERE (external_id IS NOT NULL);
CREATE INDEX subscriptions_by_service ON hookkeeper.subscriptions USING btree (service, id) WHERE (service <> 'default'::text);
CREATE INDEX subscriptions_by_status ON hookkeeper.subscriptions USING btree (status, id) WHERE (status <> 'active'::text);
CREATE UNIQUE INDEX subscriptions_one_open ON hookkeeper.subscriptions USING btree (customer_id) WHERE ((billed_by = 'gateway'::text) AND (status <> 'expired'::text));
CREATE UNIQUE INDEX subscriptions_single ON hookkeeper.subscriptions USING btree (customer_id) WHERE ((external_id IS NULL) AND (billed_by = 'provider'::text));
CREATE INDEX subscriptions_to_bill ON hookkeeper.subscriptions USING btree (next_billing_at) WHERE ((billed_by = 'gateway'::text) AND (next_billing_at IS NOT NULL));
CREATE INDEX subscriptions_to_review ON hookkeeper.subscriptions USING btree (review_at) WHERE (review_at IS NOT NULL);
CREATE INDEX webhook_events_awaiting ON hookkeeper.webhook_events USING gin (awaits) WITH (fastupdate=off) WHERE (awaits IS NOT NULL);
CREATE INDEX webhook_events_by_customer ON hookkeeper.webhook_events USING btree (customer_id, id) WHERE (customer_id IS NOT NULL);
CREATE INDEX webhook_events_by_error ON hookkeeper.webhook_events USING btree (error_code, id) WHERE (error_code IS NOT NULL);
CREATE INDEX webhook_events_by_payment ON hookkeeper.webhook_events USING btree (payment_id) WHERE (payment_id IS NOT NULL);
CREATE INDEX webhook_events_by_provider ON hookkeeper.webhook_events USING btree (provider, id);
CREATE INDEX webhook_events_by_service ON hookkeeper.webhook_events USING btree (service, id) WHERE (service <> 'default'::text);
CREATE INDEX webhook_events_unprocessed ON hookkeeper.webhook_events USING btree (status, id) WHERE (status <> 'processed'::text);
CREATE TRIGGER notify_workers AFTER INSERT ON apalis.jobs FOR EACH ROW EXECUTE FUNCTION apalis.notify_new_jobs();
ALTER TABLE ONLY apalis.jobs
    ADD CONSTRAINT fk_worker_lock_by FOREIGN KEY (lock_by) REFERENCES apalis.workers(id);
ALTER TABLE ONLY hookkeeper.cards
    ADD CONSTRAINT cards_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES hookkeeper.customers(id) DEFERRABLE INITIALLY DEFERRED;
ALTER TABLE ONLY hookkeeper.customer_links
    ADD CONSTRAINT customer_links_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES hookkeeper.customers(id) DEFERRABLE INITIALLY DEFERRED;
ALTER TABLE ONLY hookkeeper.customers
    ADD CONSTRAINT customers_service_fkey FOREIGN KEY (service) REFERENCES hookkeeper.services(name);
ALTER TABLE ONLY hookkeeper.notice_cursors
    ADD CONSTRAINT notice_cursors_channel_fkey FOREIGN KEY (channel) REFERENCES hookkeeper.endpoints(name);
ALTER TABLE ONLY hookkeeper.subscriptions
    ADD CONSTRAINT subscriptions_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES hookkeeper.customers(id) DEFERRABLE INITIALLY DEFERRED;
