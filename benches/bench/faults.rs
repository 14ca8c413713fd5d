//! The long form of the fault run.

#[path = "../../tests/it/faults/run/mod.rs"]
mod run;

use run::{Fault, Plan};

#[derive(clap::Parser)]
pub struct Args {
    #[arg(long, default_value_t = 100_000)]
    events: usize,
    /// Decides the events, their order, and the order of the faults
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[arg(long, default_value_t = 3)]
    replicas: usize,
    /// How often each fault comes. The standby is promoted once
    #[arg(long, default_value_t = 3)]
    rounds: usize,
}

pub async fn run(Args { events, seed, replicas, rounds }: Args) {
    let faults = Fault::schedule(rounds, seed);
    println!("Seed {seed}, {replicas} replicas: {faults:?}");
    let report = Plan { events, seed, replicas, faults, sabotage: None }.run().await.unwrap();
    println!("{report}");
    assert!(report.resumed_after.iter().all(|(_, time)| time.as_secs() < 10), "work took 10 s or more to resume");
}
