//! What size costs: many stored events, and a long history of one customer.

use crate::{
    load, searches,
    support::{Gateway, sign},
    throughput::{self, Figures},
};

#[derive(clap::Parser)]
pub struct Args {
    /// How many events to store before the comparison
    #[arg(long, default_value_t = 1_000_000)]
    events: usize,
}

const STEP: usize = 100_000;
const TURNS: usize = 3;

pub async fn run(args: Args) {
    let (large, epoch) = (throughput::start("").await, sign::now());
    let add_step = async |gateway: &Gateway, step: usize| {
        let requests = load::invoices(step * STEP..(step + 1) * STEP, 20_000, epoch);
        let figures = throughput::measure(gateway, &requests, 64).await;
        figures.print(&format!("{} stored", step * STEP));
        figures.applied_per_second
    };
    println!("{}", Figures::HEADING);
    let steps = args.events.div_ceil(STEP);
    for step in 0..steps {
        add_step(&large, step).await;
    }
    // A machine's speed drifts, so the large database takes turns with small ones.
    let (mut few, mut many) = (0.0, 0.0);
    for turn in 0..TURNS {
        let small = throughput::start("").await;
        add_step(&small, 0).await;
        few += add_step(&small, 1).await / TURNS as f64;
        many += add_step(&large, steps + turn).await / TURNS as f64;
    }
    println!("Applied a second, on average: {many:.0} when large, against {few:.0}: {:.0}%.", 100.0 * many / few);
    searches::run(&large).await;
}

pub async fn one_customer() {
    const STEP: usize = 15_000;
    let (gateway, epoch) = (throughput::start("").await, sign::now());
    println!("{}", Figures::HEADING);
    for earlier in (0..6 * STEP).step_by(STEP) {
        let requests = load::invoices(earlier..earlier + STEP, 1, epoch);
        throughput::measure(&gateway, &requests, 64).await.print(&format!("after {earlier} payments"));
    }
}
