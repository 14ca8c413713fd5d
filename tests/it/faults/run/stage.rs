//! Replicas behind no balancer, a proxy, and a primary with a synchronous standby; and ways to break each.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU16, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use fastrand::Rng;
use tokio::{net::TcpStream, task::spawn_blocking};

use crate::support::{self, Database, Gateway, Proxy, Server, Setup, spare_port, until};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    Kill,
    Terminate,
    /// An immediate shutdown of PostgreSQL, and its recovery.
    Crash,
    Cut,
    Stall,
    /// The primary is lost for good, and its standby takes over.
    Promote,
}

impl Fault {
    /// Each fault `rounds` times and one promotion, in an order that follows from the seed.
    pub fn schedule(rounds: usize, seed: u64) -> Vec<Self> {
        let mut faults = [Self::Kill, Self::Terminate, Self::Crash, Self::Cut, Self::Stall].repeat(rounds);
        faults.push(Self::Promote);
        Rng::with_seed(seed).shuffle(&mut faults);
        faults
    }
}

pub struct Stage {
    pub replicas: Vec<Gateway>,
    /// Straight to the primary, past the proxy.
    pub db: Database,
    proxy: Proxy,
    port: Arc<AtomicU16>,
    primary: Arc<Server>,
    standby: Option<Server>,
}

impl Stage {
    pub async fn new(replicas: usize, with_standby: bool, config: &str) -> Self {
        let primary = Arc::new(Server::create().await);
        primary.start();
        let standby = with_standby.then(|| primary.synchronous_standby());
        let port = Arc::new(AtomicU16::new(primary.port));
        let target = port.clone();
        let proxy = Proxy::to(move || connect(target.load(SeqCst))).await;
        let setup = Setup::on(Database::at(proxy.url("postgres"))).with(config);
        let mut stage = Self { replicas: Vec::new(), db: Database::at(primary.url()), proxy, port, primary, standby };
        for _ in 0..replicas {
            let fixed_address = format!("server.listen = '127.0.0.1:{}'", spare_port());
            stage.replicas.push(setup.clone().with(&fixed_address).start().await);
        }
        stage
    }

    /// Breaks something and mends it. For a fault of the database, returns how long after its return
    /// every replica was ready again and the events in hand were being applied.
    pub async fn suffer(&mut self, fault: Fault, random: &mut Rng) -> Option<Duration> {
        let primary = self.primary.clone();
        match fault {
            Fault::Kill | Fault::Terminate => {
                let mut replica = self.replicas.swap_remove(random.usize(..self.replicas.len()));
                if fault == Fault::Terminate {
                    assert!(replica.stop().await.success());
                }
                let setup = replica.setup.clone();
                drop(replica);
                self.replicas.push(setup.start().await);
                return None;
            }
            Fault::Cut | Fault::Stall => {
                if fault == Fault::Cut {
                    self.proxy.cut()
                } else {
                    self.proxy.stall()
                }
                self.until_all_answer(503).await;
                self.proxy.restore();
            }
            Fault::Crash => {
                spawn_blocking(move || (primary.control("stop -m immediate"), primary.start()).1).await.unwrap()
            }
            Fault::Promote => {
                self.primary = self.standby.take().unwrap().into();
                let heir = self.primary.clone();
                spawn_blocking(move || (primary.control("stop -m immediate"), heir.control("promote"))).await.unwrap();
                self.port.store(self.primary.port, SeqCst);
                self.db = Database::at(self.primary.url());
            }
        }
        let returned = Instant::now();
        let oldest = async || {
            self.db.rows("SELECT id FROM hookkeeper.webhook_events WHERE status = 'received' ORDER BY id LIMIT 1").await
        };
        let waiting = oldest().await;
        self.until_all_answer(200).await;
        until("work to resume", async || waiting[0].is_null() || oldest().await != waiting).await;
        Some(returned.elapsed())
    }

    async fn until_all_answer(&self, status: u16) {
        for replica in &self.replicas {
            let probe = || support::send(replica.client.get(format!("{}/readyz", replica.public)));
            until(&format!("readiness to be {status}"), async || probe().await.status == status).await;
        }
    }
}

async fn connect(port: u16) -> std::io::Result<TcpStream> {
    let stream = TcpStream::connect(("127.0.0.1", port)).await?;
    stream.set_nodelay(true).map(|()| stream)
}
