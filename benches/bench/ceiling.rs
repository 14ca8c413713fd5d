//! What PostgreSQL alone can do: pgbench writes the rows of an event, with no HTTP, signature, JSON or reads.

use tokio::process::Command;

use crate::support::{Database, bin_dir};

const MODEL: &str = "
    CREATE SCHEMA ceiling;
    CREATE SEQUENCE ceiling.numbers;
    CREATE FUNCTION ceiling.id(n bigint) RETURNS uuid LANGUAGE sql RETURN ('f' || lpad(to_hex(n), 31, '0'))::uuid;
    CREATE TABLE ceiling.model AS
    SELECT request_id, headers, body || ''::bytea AS body, payments.record, terms, coverage,
           (SELECT payload FROM hookkeeper.outbox WHERE aggregate_type = 'subscription' LIMIT 1) AS payment_news,
           (SELECT payload FROM hookkeeper.outbox WHERE aggregate_type = 'customer' LIMIT 1) AS license_news
    FROM hookkeeper.webhook_events JOIN hookkeeper.payments ON payments.id = payment_id
    JOIN hookkeeper.grants ON grants.payment_id = payments.id LIMIT 1;
    CREATE TABLE ceiling.owners AS
    SELECT row_number() OVER () - 1 AS place, subscriptions.id AS subscription, customer_id AS customer, name
    FROM hookkeeper.subscriptions JOIN hookkeeper.customers ON customers.id = customer_id;
    CREATE UNIQUE INDEX ON ceiling.owners (place);
    ANALYZE";

/// `db` holds the rows of a run, which serve as the model.
pub async fn run(db: &Database) {
    db.execute(MODEL).await;
    let (pgbench, owners) = (bin_dir().await.join("pgbench"), db.count("ceiling.owners").await);
    for (group, clients) in [(1, 16), (64, 4)] {
        db.execute(&format!("ALTER SEQUENCE ceiling.numbers INCREMENT {group}")).await;
        db.execute("CHECKPOINT").await;
        let mut command = Command::new(&pgbench);
        command.args(format!("-n -M prepared -T 10 -c {clients} -D group={group} -D owners={owners} -f").split(' '));
        command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/benches/bench/ceiling.sql"), &db.url]);
        let planning = "-c plan_cache_mode=force_generic_plan -c enable_seqscan=off -c enable_hashjoin=off -c enable_mergejoin=off -c jit=off";
        let output = command.env("PGOPTIONS", planning).output().await.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let report = String::from_utf8(output.stdout).unwrap();
        let groups =
            report.lines().find_map(|line| line.strip_prefix("tps = ")?.split(' ').next()?.parse::<f64>().ok());
        println!(
            "pgbench, the same writes in groups of {group}: {:.0} events a second.",
            groups.unwrap() * f64::from(group)
        );
    }
}
