-- Enqueues an apply job as `jobs/` does, and returns its events. With it one statement can store a
-- group of events and their job, and commit, in one round trip.
CREATE FUNCTION hookkeeper.enqueue_apply(service text, events uuid[], priority integer) RETURNS uuid[]
LANGUAGE plpgsql AS $$
DECLARE
    -- apalis wants the form of a ULID. Hex digits have it, and these sort by time.
    job_id text := upper(lpad(to_hex((extract(epoch FROM clock_timestamp()) * 1e6)::bigint), 14, '0')
                         || right(gen_random_uuid()::text, 12));
BEGIN
    -- A reply follows this commit, so it is durable whatever the server's default is.
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;
    INSERT INTO apalis.jobs (id, job_type, priority, job)
    VALUES (job_id, 'hookkeeper.apply', priority,
            convert_to(json_build_object('service', service, 'events', events)::text, 'UTF8'));
    RETURN events;
END $$;
