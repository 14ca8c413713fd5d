-- Work that failed and will be tried again. A subject is what a job is about, such as one event.
CREATE TABLE hookkeeper.job_retries (
    job_type    text COLLATE "C" NOT NULL,
    subject     text COLLATE "C" NOT NULL,
    attempts    integer NOT NULL,
    history     jsonb NOT NULL,
    -- Null while the next try is queued or running.
    next_try_at timestamptz,
    PRIMARY KEY (subject, job_type)
);

CREATE TABLE hookkeeper.dead_letters (
    id            uuid PRIMARY KEY,
    job_type      text COLLATE "C" NOT NULL,
    subject       text COLLATE "C" NOT NULL,
    service       text,
    -- Bytes, because a job that cannot be decoded is kept too.
    job           bytea NOT NULL,
    error_code    text NOT NULL,
    error_message text NOT NULL,
    attempts      integer NOT NULL,
    history       jsonb NOT NULL,
    created_at    timestamptz NOT NULL DEFAULT now(),
    resolved_at   timestamptz,
    resolved_by   text,
    resolution    text CHECK (resolution IN ('requeued', 'discarded', 'accepted', 'succeeded')),
    reason        text,
    CHECK ((resolved_at IS NULL) = (resolution IS NULL))
);
CREATE UNIQUE INDEX dead_letters_open ON hookkeeper.dead_letters (subject, job_type) WHERE resolved_at IS NULL;
CREATE INDEX dead_letters_open_by_cause ON hookkeeper.dead_letters (error_code, id) WHERE resolved_at IS NULL;
CREATE INDEX dead_letters_resolved ON hookkeeper.dead_letters (subject) WHERE resolved_at IS NOT NULL;

-- Runs that began, alone, after their job had twice lost its worker. A row that outlives its run
-- means that the process died under that job.
CREATE TABLE hookkeeper.job_trials (
    job_id text PRIMARY KEY,
    runs   integer NOT NULL
);

CREATE TABLE hookkeeper.job_schedules (
    name   text PRIMARY KEY,
    due_at timestamptz NOT NULL
);

-- apalis indexes only the jobs that wait. Backlog gauges and the safety sweep count running ones too.
CREATE INDEX hookkeeper_unfinished_jobs ON apalis.jobs (job_type, run_at) WHERE status NOT IN ('Done', 'Killed');
