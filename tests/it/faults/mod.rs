//! The short form of `cargo bench -- faults`, and the proof that its audit can fail.

mod run;

use run::{Fault, Plan};

#[tokio::test]
async fn nothing_is_lost_under_any_fault() {
    let plan = Plan { events: 1500, seed: 1, replicas: 2, faults: Fault::schedule(1, 1), sabotage: None };

    println!("{}", plan.run().await.unwrap());
}

async fn finding_with_trigger(table: &str, body: &str) -> String {
    let sabotage = format!(
        "CREATE FUNCTION sabotage() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NEW; END $$;
         CREATE TRIGGER sabotage BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION sabotage()"
    );
    Plan { events: 100, seed: 1, replicas: 1, faults: Vec::new(), sabotage: Some(sabotage) }.run().await.unwrap_err()
}

#[tokio::test]
async fn the_audit_finds_broken_dedupe() {
    let finding = finding_with_trigger("hookkeeper.webhook_events", "NEW.event_id := NEW.event_id || NEW.id").await;

    assert!(finding.starts_with("stored events differ"), "{finding}");
}

#[tokio::test]
async fn the_audit_finds_events_that_committed_without_their_job() {
    let lose_jobs = "IF NEW.job_type = 'hookkeeper.apply' THEN NEW.status := 'Done'; END IF";

    let finding = finding_with_trigger("apalis.jobs", lose_jobs).await;

    assert!(finding.contains("without a job"), "{finding}");
}

#[tokio::test]
async fn the_audit_finds_a_wrong_amount() {
    let finding = finding_with_trigger("hookkeeper.payments", "NEW.refunded_amount := 0").await;

    assert!(finding.starts_with("payments differ"), "{finding}");
}
