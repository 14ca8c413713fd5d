//! A load generator light enough to share two cores with what it measures.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
};

use crate::support::{Database, Gateway, sign};

/// Signatures are made before the clock starts, so they must stay fresh for a whole run.
pub const CONFIG: &str = "sandbox.clock = false\nproviders.stripe = { unknown_customer = 'create', tolerance = '1d' }";

/// The `number`th `invoice.paid` of a run: about 5 KB, indented as Stripe sends it. Customers take
/// turns, and each of their invoices pays for the next 30 days.
pub fn invoice(number: usize, customers: usize, epoch: i64) -> String {
    static TEMPLATE: &str = include_str!("invoice.json");
    let (customer, round) = (number % customers, (number / customers) as i64);
    let id = |salt: u64, value: usize| {
        let mut random = fastrand::Rng::with_seed(salt << 40 | value as u64);
        std::iter::repeat_with(|| random.alphanumeric()).take(24).collect::<String>()
    };
    let start = epoch + round * 30 * 86_400;
    let values = json!({
        "event": id(1, number), "invoice": id(2, number), "line": id(3, number), "link": id(4, number).repeat(3),
        "customer": id(5, customer)[..14], "subscription": id(6, customer), "item": id(7, customer)[..14],
        "number": customer, "start": start, "end": start + 30 * 86_400, "paid": epoch + round,
    });
    let mut body = String::with_capacity(TEMPLATE.len() + 600);
    for (index, piece) in TEMPLATE.split('$').enumerate() {
        match &values[piece] {
            _ if index % 2 == 0 => body.push_str(piece),
            serde_json::Value::String(text) => body.push_str(text),
            // A number's placeholder stands in quotes, to keep the template JSON.
            number => body.push_str(&format!("\u{1}{number}\u{1}")),
        }
    }
    body.replace("\"\u{1}", "").replace("\u{1}\"", "").replace('\u{1}', "")
}

/// A whole HTTP request with a signed Stripe event.
pub fn request(body: &str) -> Vec<u8> {
    let (name, signature) = sign::stripe(sign::SECRET, sign::now(), body.as_bytes()).remove(0);
    let head = "POST /webhooks/stripe HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json; charset=utf-8";
    format!("{head}\r\n{name}: {signature}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).into_bytes()
}

pub fn invoices(numbers: std::ops::Range<usize>, customers: usize, epoch: i64) -> Vec<Vec<u8>> {
    numbers.map(|number| request(&invoice(number, customers, epoch))).collect()
}

/// Durations, in order.
pub struct Times(Vec<Duration>);

impl Times {
    pub fn new(mut times: Vec<Duration>) -> Self {
        times.sort();
        Self(times)
    }

    pub fn percentile_ms(&self, percent: usize) -> f64 {
        self.0[(self.0.len() * percent / 100).min(self.0.len() - 1)].as_secs_f64() * 1000.0
    }
}

/// Sends each request once, each connection waiting for its reply before it sends the next, and
/// returns the reply times. Any reply but 200 ends the run.
pub async fn post_all(base_url: &str, requests: &[Vec<u8>], connections: usize) -> Times {
    let next = Cell::new(0);
    let connection = async || {
        let stream = TcpStream::connect(base_url.trim_start_matches("http://")).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (mut stream, mut times, mut line) = (BufReader::new(stream), Vec::new(), String::new());
        while let Some(request) = requests.get(next.replace(next.get() + 1)) {
            let started = Instant::now();
            stream.write_all(request).await.unwrap();
            line.clear();
            while !line.ends_with("\r\n\r\n") {
                assert!(stream.read_line(&mut line).await.unwrap() > 0, "the server hung up");
            }
            assert!(line.starts_with("HTTP/1.1 200"), "{line}");
            let length = line
                .to_ascii_lowercase()
                .lines()
                .find_map(|header| header.strip_prefix("content-length: ")?.parse().ok());
            stream.read_exact(&mut vec![0; length.unwrap()]).await.unwrap();
            times.push(started.elapsed());
        }
        times
    };
    Times::new(futures_util::future::join_all((0..connections).map(|_| connection())).await.concat())
}

/// As `docs/production.md` advises.
pub const SERVER_SETTINGS: &[&str] = &["shared_buffers = '1GB'", "min_wal_size = '2GB'", "max_wal_size = '4GB'"];

/// Brings a new server to the state of one that has run for a while: its log files are made, and its buffers
/// are in memory. Otherwise whoever goes first pays for that.
pub async fn run_in(db: &Database) {
    for statement in [
        "SELECT pg_logical_emit_message(false, '', ''), pg_switch_wal()
         FROM generate_series(1, 80 - (SELECT count(*) FROM pg_ls_waldir()))",
        "CREATE UNLOGGED TABLE one_row_a_page (filler text) WITH (fillfactor = 10)",
        "INSERT INTO one_row_a_page
         SELECT repeat('x', 500) FROM pg_settings, generate_series(1, setting::int) WHERE name = 'shared_buffers'",
        "DROP TABLE one_row_a_page",
        "CHECKPOINT",
    ] {
        db.execute(statement).await;
    }
}

/// Waits, for as long as there is progress, until no event waits for a worker.
pub async fn drain(gateway: &Gateway) {
    let oldest = async |from: &str| {
        let waiting = format!(
            "SELECT id FROM hookkeeper.webhook_events WHERE status = 'received' AND id >= '{from}' ORDER BY id LIMIT 1"
        );
        gateway.db.rows(&waiting).await[0]["id"].as_str().map(str::to_owned)
    };
    // Each look starts where the last one ended, so that it does not wade through dead index entries again.
    let (mut seen, mut since) = (uuid::Uuid::nil().to_string(), Instant::now());
    while let Some(id) = oldest(&seen).await {
        if id != seen {
            (seen, since) = (id, Instant::now());
        }
        assert!(since.elapsed() < crate::support::PATIENCE, "events are no longer being applied");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// The most memory that the process has had resident, in MiB. Linux only.
pub fn peak_memory(pid: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().trim_end_matches(" kB").parse::<f64>().ok());
    kilobytes.map_or(f64::NAN, |kilobytes| kilobytes / 1024.0)
}
