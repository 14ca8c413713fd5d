//! The files and the process of the private server.
//!
//! `DATA_DIR/postgres` is closed to everyone but its owner, and the server listens only on a socket
//! inside it. PostgreSQL will not run as root, so root runs it as another user. That user cannot
//! follow the path, and reaches the folder through a descriptor that it inherits.

use std::{
    fs::{self, DirBuilder, File},
    os::{
        fd::{AsRawFd, OwnedFd},
        unix::fs::{DirBuilderExt, MetadataExt, chown},
    },
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use anyhow::{Context, bail, ensure};
use nix::{
    sys::signal::{Signal, kill},
    unistd::{Pid, Uid, User, dup},
};
use sqlx::{Connection, PgConnection, postgres::PgConnectOptions};
use tokio::{
    process::{Child, Command},
    time::{Instant, sleep},
};

pub const POLL: Duration = Duration::from_millis(20);
/// Long enough for recovery after a crash.
pub const START_LIMIT: Duration = Duration::from_mins(5);
const STOP_LIMIT: Duration = Duration::from_mins(1);

pub struct Cluster {
    path: PathBuf,
    /// Not closed on exec.
    handle: OwnedFd,
    /// Whom to run the server as, if we are root.
    user: Option<(u32, u32)>,
}

impl Cluster {
    pub fn open(data_dir: &Path) -> anyhow::Result<Self> {
        let path = std::path::absolute(data_dir)?.join("postgres/server");
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .with_context(|| format!("cannot create {}", path.display()))?;
        let mut user = None;
        if Uid::effective().is_root() {
            let owner = fs::metadata(&path)?;
            let (uid, gid) = if owner.uid() == 0 { unprivileged_user() } else { (owner.uid(), owner.gid()) };
            chown(&path, Some(uid), Some(gid))?;
            user = Some((uid, gid));
        }
        Ok(Self { handle: dup(File::open(&path)?)?, path, user })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// On Linux the way through the descriptor is also short enough for a socket's name.
    fn reachable_path(&self) -> PathBuf {
        let through_handle = PathBuf::from(format!("/proc/self/fd/{}", self.handle.as_raw_fd()));
        if through_handle.is_dir() { through_handle } else { self.path.clone() }
    }

    pub fn lock_file(&self) -> std::io::Result<File> {
        File::create(self.path.with_file_name("lock"))
    }

    pub fn major_version(&self) -> Option<u32> {
        fs::read_to_string(self.path.join("data/PG_VERSION")).ok()?.trim().parse().ok()
    }

    pub fn connect_options(&self) -> PgConnectOptions {
        let options = PgConnectOptions::new_without_pgpass().socket(self.reachable_path()).port(5432);
        options.username("postgres").database("postgres").ssl_mode(sqlx::postgres::PgSslMode::Disable)
    }

    pub async fn answers(&self) -> bool {
        let Ok(connection) = PgConnection::connect_with(&self.connect_options()).await else { return false };
        connection.close().await.is_ok()
    }

    /// In a process group of its own, so that Ctrl-C lets the gateway finish before the server stops.
    fn command(&self, program: PathBuf) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .envs(["PATH", "LD_LIBRARY_PATH"].map(|name| (name, std::env::var_os(name).unwrap_or_default())));
        command.env("LC_ALL", "C").current_dir("/").stdin(Stdio::null()).process_group(0);
        if let Some((uid, gid)) = self.user {
            command.uid(uid).gid(gid);
        }
        command
    }

    /// Builds the data under another name, so that an interrupted `initdb` leaves nothing half made.
    pub async fn create_if_absent(&self, bin_dir: &Path) -> anyhow::Result<()> {
        if self.path.join("data").exists() {
            return Ok(());
        }
        let draft = format!("draft-{}", std::process::id());
        _ = fs::remove_dir_all(self.path.join(&draft));
        let mut initdb = self.command(bin_dir.join("initdb"));
        initdb.args([
            "--username=postgres",
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C",
            "--data-checksums",
            "--pgdata",
        ]);
        let output = initdb.arg(self.reachable_path().join(&draft)).output().await;
        let output = output.with_context(|| format!("cannot run {}/initdb", bin_dir.display()))?;
        ensure!(output.status.success(), "initdb failed: {}", String::from_utf8_lossy(&output.stderr).trim());
        fs::rename(self.path.join(draft), self.path.join("data"))?;
        Ok(File::open(&self.path)?.sync_all()?)
    }

    /// Starts the server. `None` means that one left by a killed gateway was still there, and is now ours.
    pub async fn start(&self, bin_dir: &Path) -> anyhow::Result<Option<Child>> {
        let (log_path, began) = (self.path.with_file_name("postgres.log"), Instant::now());
        let mut child = None::<Child>;
        while !self.answers().await {
            let exited = child.as_mut().map(Child::try_wait).transpose()?.flatten();
            // What remains of a killed server needs a moment to go, and until then a new one refuses.
            if began.elapsed() > if exited.is_some() { Duration::from_secs(5) } else { START_LIMIT } {
                let log = fs::read_to_string(&log_path).unwrap_or_default();
                let last: Vec<_> = log.lines().rev().take(3).collect();
                bail!(
                    "the server did not start; {} ends with: {}",
                    log_path.display(),
                    last.into_iter().rev().collect::<Vec<_>>().join(" / ")
                );
            }
            if (child.is_none() || exited.is_some()) && self.pid().is_none() {
                child = Some(self.spawn(bin_dir, File::options().create(true).append(true).open(&log_path)?)?);
            }
            sleep(POLL).await;
        }
        Ok(child)
    }

    fn spawn(&self, bin_dir: &Path, log: File) -> anyhow::Result<Child> {
        // No server of ours lives, but its number may since have gone to a process that PostgreSQL
        // would take for one.
        for stale in
            ["data/postmaster.pid", ".s.PGSQL.5432.lock"].into_iter().filter(|_| self.reachable_path() != self.path)
        {
            _ = fs::remove_file(self.path.join(stale));
        }
        let mut server = self.command(bin_dir.join("postgres"));
        server.arg("-D").arg(self.reachable_path().join("data")).arg("-k").arg(self.reachable_path());
        server.args([
            "-p",
            "5432",
            "-c",
            "listen_addresses=",
            "-c",
            "max_connections=200",
            "-c",
            "jit=off",
            "-c",
            "log_error_verbosity=terse",
            "-c",
            "log_checkpoints=off",
        ]);
        server
            .stdout(Stdio::null())
            .stderr(log)
            .spawn()
            .with_context(|| format!("cannot run {}/postgres", bin_dir.display()))
    }

    /// The server's process, if the one on record is alive and is really the server.
    fn pid(&self) -> Option<Pid> {
        let data = self.path.join("data");
        let pid: i32 = fs::read_to_string(data.join("postmaster.pid"))
            .ok()?
            .lines()
            .next()?
            .parse()
            .ok()
            .filter(|&pid| pid > 1)?;
        let alive = match fs::read(format!("/proc/{pid}/cmdline")) {
            Ok(command) => command.split(|&byte| byte == 0).any(|word| word == b"listen_addresses="),
            Err(_) => kill(Pid::from_raw(pid), None).is_ok(),
        };
        let elsewhere = fs::read_link(format!("/proc/{pid}/cwd"))
            .is_ok_and(|cwd| data.canonicalize().is_ok_and(|data| cwd != data));
        (alive && !elsewhere).then_some(Pid::from_raw(pid))
    }

    pub async fn exited(&self, server: &mut Option<Child>) {
        if let Some(child) = server {
            _ = child.wait().await;
        }
        while self.pid().is_some() {
            sleep(POLL * 5).await;
        }
    }

    pub async fn stop(&self, mut server: Option<Child>) {
        // SIGINT is PostgreSQL's fast shutdown: it ends sessions and writes a checkpoint.
        _ = self.pid().map(|pid| kill(pid, Signal::SIGINT));
        if tokio::time::timeout(STOP_LIMIT, self.exited(&mut server)).await.is_err() {
            tracing::warn!("the private PostgreSQL is still shutting down");
        }
    }
}

fn unprivileged_user() -> (u32, u32) {
    let user = ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok().flatten());
    user.map_or((65534, 65534), |user| (user.uid.as_raw(), user.gid.as_raw()))
}
