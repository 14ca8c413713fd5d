//! Checks the five promises in the data. It takes no lock and changes nothing.

mod recompute;
mod stranded;

use sqlx::PgPool;

use crate::store::operator::{
    charge_checks,
    checks::{self, Findings},
};

pub const PROMISES: [&str; 5] = [
    "A 2xx means stored",
    "A payment counts once",
    "Order does not matter",
    "A card is never charged twice for one period",
    "Nothing fails silently",
];

pub struct Check {
    /// From 1 to 5.
    pub promise: usize,
    /// A stable name for scripts.
    pub name: &'static str,
    /// What holds if nothing is found.
    pub claim: &'static str,
    pub find: Find,
}

type Find = fn(&PgPool) -> Findings<'_>;

const fn check(promise: usize, name: &'static str, claim: &'static str, find: Find) -> Check {
    Check { promise, name, claim, find }
}

pub const CHECKS: &[Check] = &[
    check(1, "bodies", "every unfinished event has its body", checks::lost_bodies),
    check(1, "event_references", "the rows that events refer to exist", checks::dangling_events),
    check(2, "payment_ids", "no id belongs to two payments", checks::payments_known_twice),
    check(2, "payments", "every payment follows from its facts, and has the grant that it bought", recompute::payments),
    check(2, "ledger_references", "the rows that payments and grants refer to exist", checks::dangling_ledger_rows),
    check(3, "grants", "every grant adds what its terms say to those before it", recompute::grants),
    check(
        3,
        "subscriptions",
        "every subscription's period and status follow from its grants",
        recompute::subscriptions,
    ),
    check(4, "periods", "no period has two paid charges, and no subscription two open ones", charge_checks::repeated),
    check(4, "paid_charges", "every paid charge has its payment and its grant", charge_checks::unhonoured),
    check(4, "failed_charges", "no charge is called failed that is paid or unknown", charge_checks::false_failures),
    check(5, "jobs", "every unfinished event has a job, a retry or a dead letter", stranded::events),
    check(5, "reasons", "every failed or ignored event says why", checks::unexplained_events),
    check(5, "holds", "every payment on hold has an event that says so", checks::silent_holds),
    check(5, "dead_letters", "the events of open dead letters exist", checks::orphaned_letters),
];
