//! Hookkeeper and `@supabase/stripe-sync-engine` take the same requests, on the same PostgreSQL server.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
    time::Instant,
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
};

use crate::{
    ceiling, chart, load,
    support::{Database, sign},
    throughput::{self, Figures},
};

#[derive(clap::Parser)]
pub struct Args {
    #[arg(long, default_value_t = 100_000)]
    events: usize,
    /// Draw the result in this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
}

const CUSTOMERS: usize = 20_000;
const CONNECTIONS: usize = 64;

pub async fn run(args: Args) {
    let peer_folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peer");
    if !peer_folder.join("node_modules").exists() {
        assert!(Command::new("npm").arg("ci").current_dir(&peer_folder).status().await.unwrap().success());
    }
    // The peer takes only signatures from the last five minutes, so it goes first.
    let requests = load::invoices(0..args.events, CUSTOMERS, sign::now());
    println!(
        "{} requests of {} bytes, {CUSTOMERS} customers, {CONNECTIONS} connections",
        args.events,
        requests[0].len()
    );
    println!("{}", Figures::HEADING);
    let peer = measure_peer(&peer_folder, &requests).await;
    peer.print("stripe-sync-engine");

    let mut gateway = throughput::start("").await;
    let ours = throughput::measure(&gateway, &requests, CONNECTIONS).await;
    ours.print("Hookkeeper");
    gateway.stop().await;
    println!(
        "Against the peer: {:.1} times the replies, {:.1} times the events applied, {:.2} of the p99.",
        ours.stored_per_second / peer.stored_per_second,
        ours.applied_per_second / peer.applied_per_second,
        ours.p99_ms / peer.p99_ms,
    );

    let sizes = "SELECT sum(pg_total_relation_size(relid))::bigint AS bytes FROM pg_stat_user_tables";
    println!(
        "Disk: {} bytes an event.",
        gateway.db.rows(sizes).await[0]["bytes"].as_u64().unwrap() / args.events as u64
    );
    ceiling::run(&gateway.db).await;
    if let Some(path) = args.chart {
        std::fs::write(path, chart::draw(&ours, &peer)).unwrap();
    }
}

/// It has no queue, so an event is applied when its reply is sent.
async fn measure_peer(folder: &Path, requests: &[Vec<u8>]) -> Figures {
    let db = Database::empty().await;
    load::run_in(&db).await;
    let durability = "SELECT current_setting('fsync') AS fsync, current_setting('synchronous_commit') AS commit";
    assert_eq!(db.rows(durability).await, json!([{"fsync": "on", "commit": "on"}]));
    let mut command = Command::new("node");
    command.args(["server.cjs", &db.url, sign::SECRET]).current_dir(folder).stdout(Stdio::piped()).kill_on_drop(true);
    let mut server = command.spawn().unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
    let ready: Value = lines.next_line().await.unwrap().expect("the peer starts").parse().unwrap();
    db.execute("CHECKPOINT").await;

    let started = Instant::now();
    let times = load::post_all(&format!("127.0.0.1:{}", ready["port"]), requests, CONNECTIONS).await;
    let rate = requests.len() as f64 / started.elapsed().as_secs_f64();

    assert_eq!(db.count("stripe.invoices").await, requests.len() as i64);
    let workers = ready["pids"].as_array().unwrap().iter().map(|pid| pid.as_u64().unwrap() as u32);
    let peak_mib = workers.clone().map(load::peak_memory).sum();
    workers.for_each(|pid| kill(Pid::from_raw(pid as i32), Signal::SIGKILL).unwrap());
    Figures {
        stored_per_second: rate,
        applied_per_second: rate,
        p50_ms: times.percentile_ms(50),
        p99_ms: times.percentile_ms(99),
        peak_mib,
    }
}
