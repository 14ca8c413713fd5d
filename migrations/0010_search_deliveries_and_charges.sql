-- A delivery repeats what it is searched by, so that each filter has an index that yields its rows in order of id.
ALTER TABLE hookkeeper.deliveries ADD COLUMN outbox_service text, ADD COLUMN outbox_event_type text;

UPDATE hookkeeper.deliveries SET outbox_service = service, outbox_event_type = event_type
FROM hookkeeper.outbox WHERE outbox.position = deliveries.position;

-- An older replica leaves them out, and may still be running while this one is rolled out.
CREATE FUNCTION hookkeeper.complete_delivery() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    SELECT service, event_type INTO NEW.outbox_service, NEW.outbox_event_type
    FROM hookkeeper.outbox WHERE position = NEW.position;
    RETURN NEW;
END $$;
CREATE TRIGGER complete BEFORE INSERT ON hookkeeper.deliveries
FOR EACH ROW WHEN (NEW.outbox_event_type IS NULL) EXECUTE FUNCTION hookkeeper.complete_delivery();

-- Every row meets the condition of the first two. Only a search states it, which keeps the dispatcher's plans off them.
CREATE INDEX deliveries_by_aggregate ON hookkeeper.deliveries (lane) WHERE outbox_event_type IS NOT NULL;
CREATE INDEX deliveries_by_endpoint ON hookkeeper.deliveries (endpoint, id) WHERE outbox_event_type IS NOT NULL;
CREATE INDEX deliveries_by_event_type ON hookkeeper.deliveries (outbox_event_type, id);
CREATE INDEX deliveries_by_error ON hookkeeper.deliveries (error_code, id) WHERE error_code IS NOT NULL;
CREATE INDEX deliveries_by_service ON hookkeeper.deliveries (outbox_service, id) WHERE outbox_service <> 'default';
ANALYZE hookkeeper.deliveries;

-- Last, since charging waits from here until the migration commits. `amount > 0` is such a condition too.
CREATE INDEX charge_attempts_unpaid ON hookkeeper.charge_attempts (status, id) WHERE status <> 'paid' AND amount > 0;
CREATE INDEX charge_attempts_by_service ON hookkeeper.charge_attempts (service, id) WHERE service <> 'default';
